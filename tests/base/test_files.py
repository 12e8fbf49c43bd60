import json
import os
import subprocess
from pathlib import Path

import pytest
from conftest import ENVIRONMENT, MONGEAMPERE, run

from mongeampere import SolveError
from mongeampere.base import files


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "record.json"
    path.write_text("old")
    with pytest.raises(SolveError, match="No space left"), files.atomic(path) as draft:
        draft.write_text("half")
        Path("/dev/full").write_text("the rest")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_a_full_disk(tmp_path):
    """On a real file system of 64 kB, mounted where only these commands see it."""
    private = ["unshare", "--mount"] + (["--map-root-user"] if os.getuid() else [])
    mount = 'mount -t tmpfs -o size=64k tmpfs "$0" && cd "$0"'
    probe = subprocess.run(
        [*private, "sh", "-c", mount, tmp_path], env=ENVIRONMENT, capture_output=True
    )
    if probe.returncode:
        pytest.skip("cannot mount a file system here")
    script = f'{mount} && "$@"; status=$?; ls -A >&2; echo end >&2; exit $status'
    outputs = ["--output=u.csv", "--output=u.h5", "--output=u.pvd", "--plot=u.png"]
    command = [*MONGEAMPERE, "solve", "--example=ex1", "--level=5", "--json", "--quiet", *outputs]
    done = run([*private, "sh", "-c", script, tmp_path, *command], status=1)
    *messages, _ = done.stderr.splitlines()
    assert len(messages) == 4 and all(
        "cannot write u." in m and "free some space" in m for m in messages
    )
    assert json.loads(done.stdout)["level"] == 5
