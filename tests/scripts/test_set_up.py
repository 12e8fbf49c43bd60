"""The scripts' decisions on machines that are not this one, with stand-ins for apt and sudo.

scripts/test-install runs the real thing.
"""

import shlex
import shutil
import sys
from pathlib import Path

import pytest
from conftest import MONGEAMPERE, run

CHECKOUT = Path(__file__).parents[2]
TOOLS = (
    *("bash", "sh", "env", "cat", "cut", "date", "dirname", "readlink", "mkdir", "tail"),
    *("sha256sum", "flock", "script", "sed"),
)


class Machine:
    """A PATH with a few real tools. Its apt notes what is asked of it, and then fails."""

    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "bin"
        self.bin.mkdir()
        for tool in TOOLS:
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.add("id", "echo 0")
        self.add("dpkg", "true")
        self.add("dpkg-query", "false")
        self.add("apt-get", f'echo "$@" >>"{folder}/asked"; [ "$3" = update ]')

    def add(self, name, script):
        (self.bin / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.bin / name).chmod(0o755)

    def run(self, *command, **variables):
        environment = {"PATH": self.bin, "MONGEAMPERE_VENV": self.folder / "new/venv", **variables}
        clean = [shutil.which("env"), "-i", *(f"{k}={v}" for k, v in environment.items())]
        done = run(["setsid", "--wait", *clean, *command], status=1)
        return done.stdout + done.stderr

    @property
    def asked(self):
        return set((self.folder / "asked").read_text().split())


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("command", "package"),
    [
        (["reproduce"], "python3-dev"),
        (["env", "mongeampere"], "gfortran"),
        (["env", "shellcheck"], "shellcheck"),
        (["test"], "texlive-pictures"),
        (["test-cluster"], "munge"),
    ],
)
def test_every_script_gets_as_far_as_apt(machine, command, package):
    printed = machine.run(CHECKOUT / "scripts" / command[0], *command[1:])
    assert package in machine.asked and "Run the same command again" in printed


def test_another_interpreter_gets_its_own_headers(machine):
    machine.run(CHECKOUT / "scripts/reproduce", PYTHON="python3.12")
    assert {name for name in machine.asked if "python" in name} == {
        "python3.12",
        "python3.12-venv",
        "python3.12-dev",
    }


def test_an_installed_interpreter_without_headers(machine):
    answers = '*base_prefix*) echo /usr;; *"%d.%d"*) echo 3.14;; *"< (3, 11)"*) ;; *) false'
    machine.add("mine", f'case "$2" in {answers};; esac')
    machine.run(CHECKOUT / "scripts/reproduce", PYTHON="mine")
    assert {name for name in machine.asked if "python" in name} == {
        "python3.14-venv",
        "python3.14-dev",
    }


def test_an_old_python_or_bash_gets_a_message(machine):
    machine.add("python3", 'case "$2" in *"%d.%d"*) echo 3.10;; *) false;; esac')
    assert "PYTHON=python3.11" in machine.run(CHECKOUT / "scripts/reproduce")
    old_bash = ["bash", "-c", 'BASH_VERSION=3.2.57; source "$0"', CHECKOUT / "scripts/test"]
    assert "bash 4.4 or later" in machine.run(*old_bash)


def test_sudo_asks_on_a_terminal_and_only_there(machine):
    machine.add("id", "echo 1000")
    machine.add("sudo", 'case $1 in -n) false;; -v) echo Password: >/dev/tty;; *) "$@";; esac')
    script = CHECKOUT / "scripts/reproduce"
    assert "Run this as root" in machine.run(script)
    assert "Password:" in machine.run("script", "-qec", shlex.quote(str(script)), "/dev/null")
    assert "gfortran" in machine.asked


def foreign_firedrake(folder, version, scalar="real", code=""):
    """A folder for PYTHONPATH that hides the real one."""
    for name, text in {
        "firedrake/__init__.py": code,
        "pyop2/__init__.py": "",
        f"firedrake-{version}.dist-info/METADATA": f"Name: firedrake\nVersion: {version}\n",
        "petsctools.py": "get_petscvariables = lambda: "
        + repr({"PETSC_SCALAR": scalar, "PETSC_PRECISION": "double"}),
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("firedrake", "reason"),
    [
        (("2026.4.1",), "release 2026.4.1, and 2026.10 or later"),
        (("2026.10.0", "complex"), "complex double"),
        (("2027.4.0", "real", "import libpetsc"), "No module named 'libpetsc'"),
        (("2027.10.0",), "2027.10.0 lacks pyop2.op2.Global"),
    ],
)
def test_an_unusable_firedrake_is_turned_down(machine, tmp_path, firedrake, reason):
    site = foreign_firedrake(tmp_path / "site", *firedrake)
    machine.add("python3", f'exec {shlex.quote(sys.executable)} "$@"')
    printed = machine.run(CHECKOUT / "scripts/reproduce", PYTHONPATH=site)
    assert reason in printed and "gfortran" in machine.asked

    for command in (["solve", "--example=ex1"], ["reproduce", "--config", "examples=ex1"]):
        message = run([*MONGEAMPERE, *command], cwd=tmp_path, status=2, PYTHONPATH=site).stderr
        assert reason in message and message.count("\n") == 1
