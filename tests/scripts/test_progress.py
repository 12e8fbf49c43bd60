"""What the set-up says while it builds."""

import shlex
from pathlib import Path

import pytest
from conftest import run

LIBRARY = Path(__file__).parents[2] / "scripts/lib"
START = 'set -euo pipefail; source "$0/common.sh"; source "$0/progress.sh"; stack=. log=log; '


def bash(script):
    return ["bash", "-c", START + script, str(LIBRARY)]


def report(folder, call):
    later = "bindings_percent=100 firedrake_percent=50; "
    return run(bash(later + call + '; echo "$doing|$percent|$left"'), folder).stdout.strip()


def test_the_time_left_follows_the_pace_of_the_build(tmp_path):
    earlier_run = "files to compile: 8\n" + 7 * "  CC a.o\n"
    (tmp_path / "log").write_text(earlier_run + "== a new start\nfiles to compile: 0\n")
    assert report(tmp_path, "petsc_progress 40") == "configuring|0|"
    with (tmp_path / "log").open("a") as log:
        log.write("  files to compile: 8\n  CC a.o\n  gcc -c h5py.c\n  CC b.o\n")
    assert report(tmp_path, "petsc_progress 50") == "2 of 8 files compiled|25|90"
    assert report(tmp_path, "bindings_progress 10") == "still compiling|25|50"
    assert report(tmp_path, "firedrake_progress 90") == "still compiling|89|11"


@pytest.mark.slow
@pytest.mark.parametrize(("on_a_terminal", "shown"), [(False, ": "), (True, " 50%|#####     | ")])
def test_a_stage_shows_its_progress_and_keeps_its_status(tmp_path, on_a_terminal, shown):
    command = bash(
        "seconds_between_lines=1; half() { doing=half percent=50 left=300; touch seen; }; "
        "slow() { until [[ -e seen ]]; do sleep 0.1; done; sleep 0.3; false; }; "
        "progress=half stage done building slow"
    )
    if on_a_terminal:
        command = ["script", "-qec", shlex.join(command), "/dev/null"]
    done = run(command, tmp_path, status=1)
    printed = done.stdout + done.stderr
    assert shown in printed and "half after" in printed and "about 5 min left" in printed
    assert "that stage failed" in printed and not (tmp_path / "done").exists()
