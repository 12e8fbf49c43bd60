"""What the set-up says while it builds, and when a stage fails."""

import shlex
from pathlib import Path

import pytest
from conftest import run

SCRIPTS = Path(__file__).parents[2] / "scripts"
START = 'set -euo pipefail; scripts=$0; source "$0/lib/environment.sh"; stack=. log=log; '


def bash(script):
    return ["bash", "-c", START + script, str(SCRIPTS)]


def test_only_the_present_stage_is_counted(tmp_path):
    earlier_run = "files to compile: 8\n" + 7 * "  CC a.o\n"
    (tmp_path / "log").write_text(earlier_run + "== a new start\n")
    assert run(bash("petsc_progress"), tmp_path).stdout == "0 0 files compiled\n"
    with (tmp_path / "log").open("a") as log:
        log.write("  files to compile: 8\n  CC a.o\n  gcc -c h5py.c\n  CC b.o\n")
    assert run(bash("petsc_progress"), tmp_path).stdout == "2 8 files compiled\n"


@pytest.mark.parametrize(
    ("complaint", "cure"),
    [
        ("OSError: [Errno 28] No space left on device", "MONGEAMPERE_CACHE"),
        ("cc1: fatal error: Disk quota exceeded", "MONGEAMPERE_CACHE"),
        ("Retrying after connection broken by 'NewConnectionError'", "https_proxy"),
        ("Temporary failure resolving 'mirror'", "https_proxy"),
        ("connection broken by 'SSLError(CERTIFICATE_VERIFY_FAILED)'", "SSL_CERT_FILE"),
    ],
)
def test_a_failure_of_the_machine_gets_one_line_with_its_cure(tmp_path, complaint, cure):
    script = f"fail() {{ echo {shlex.quote(complaint)}; false; }}; logged building fail"
    _, message = run(bash(script), tmp_path, status=1).stderr.splitlines()
    assert cure in message and "same command again" in message


@pytest.mark.parametrize("order", ["fail succeed", "succeed fail"])
def test_either_of_two_jobs_fails_their_stage_once_both_have_ended(tmp_path, order):
    jobs = "fail() { false; touch on; }; succeed() { sleep 0.1; touch finished; }; "
    run(bash(f"{jobs} logged building side_by_side {order}"), tmp_path, status=1)
    assert (tmp_path / "finished").exists() and not (tmp_path / "on").exists()


@pytest.mark.parametrize("lacks_flock", ["", "has() { false; }; "])
def test_a_second_set_up_waits_for_the_first(tmp_path, lacks_flock):
    turn = "turn() { exec 8>>lock; lock 8; echo in >>turns; sleep 0.2; echo out >>turns; }; "
    done = run(bash(lacks_flock + turn + "turn & turn & wait"), tmp_path)
    assert (tmp_path / "turns").read_text().split() == ["in", "out", "in", "out"]
    assert "no locks" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("on_a_terminal", "shown"), [(False, ": "), (True, " 50%|#####     | ")])
def test_a_stage_shows_its_progress_and_keeps_its_status(tmp_path, on_a_terminal, shown):
    command = bash(
        "seconds_between_lines=1; half() { echo 4 8 files; touch seen; }; "
        "slow() { until [[ -e seen ]]; do sleep 0.1; done; sleep 0.3; false; }; "
        "progress=half logged building slow"
    )
    if on_a_terminal:
        command = ["script", "-qec", shlex.join(command), "/dev/null"]
    done = run(command, tmp_path, status=1)
    printed = done.stdout + done.stderr
    assert shown in printed and "4 of 8 files after" in printed and "s left" in printed
    assert "that stage failed" in printed
