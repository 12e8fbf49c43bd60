"""The scripts' decisions on machines that are not this one, with stand-ins for conda, apt and sudo.

scripts/test-install runs the real thing.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from conftest import MONGEAMPERE, run

CHECKOUT = Path(__file__).parents[2]
REPRODUCE = CHECKOUT / "scripts/reproduce"
TOOLS = (
    *("bash", "sh", "env", "cat", "cut", "date", "dirname", "readlink", "mkdir", "tail", "rm"),
    *("sha256sum", "shasum", "flock", "perl", "script", "sed", "awk", "grep", "find", "wc", "df"),
    *("uname", "sort", "tr", "ln", "ls", "sleep", "touch"),
)
UNREACHABLE = "echo Download error '(6)' Could not resolve hostname; false"
ONE_MORE_PACKAGE = 'mkdir -p "$CONDA_PKGS_DIRS/a"; touch "$CONDA_PKGS_DIRS/a/repodata_record.json"'
has_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's `script`")


class Machine:
    """A PATH with a few real tools. Its apt and its conda note what is asked of them, and fail."""

    def __init__(self, folder):
        self.folder, self.bin, self.home = folder, folder / "bin", folder / "home"
        self.bin.mkdir()
        self.home.mkdir()
        for tool in filter(shutil.which, TOOLS):
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.add("id", "echo 0")
        self.add("dpkg", "true")
        self.add("dpkg-query", "false")
        self.add("apt-get", f'echo "$@" >>"{folder}/asked"; [ "$1" = update ]')

    def add(self, name, script):
        (self.bin / name).unlink(missing_ok=True)
        (self.bin / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.bin / name).chmod(0o755)

    def add_conda(self, on_create, name="micromamba", channels=""):
        self.add(
            name,
            f'''case "$1 $2" in
                config*) echo "{channels}";;
                "create --yes") echo "$@" >"{self.folder}/created"; {on_create};;
            esac''',
        )

    def run(self, *command, status=1, **variables):
        places = {"HOME": self.home, "MONGEAMPERE_VENV": self.folder / "new/venv"}
        environment = {"PATH": self.bin, "TMPDIR": self.folder, **places, **variables}
        clean = [shutil.which("env"), "-i", *(f"{k}={v}" for k, v in environment.items())]
        without_a_terminal = "import os, sys; os.setsid(); os.execv(sys.argv[1], sys.argv[1:])"
        done = run([sys.executable, "-Sc", without_a_terminal, *clean, *command], status=status)
        return done.stdout + done.stderr

    def answer(self, script, **variables):
        """What a line of shell prints, with the set-up's functions at hand."""
        start = 'set -euo pipefail; scripts=$0; source "$0/lib/environment.sh"; '
        return self.run("bash", "-c", start + script, REPRODUCE.parent, status=0, **variables)

    @property
    def asked(self):
        path = self.folder / "asked"
        return set(path.read_text().split()) if path.exists() else set()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("command", "package"),
    [
        (["reproduce"], "python3-pip"),
        (["test"], "python3-pip"),
        (["env", "shellcheck"], "shellcheck"),
        (["env", "pdflatex"], "texlive-pictures"),
        (["test-cluster"], "munge"),
    ],
)
def test_root_needs_nothing_but_apt(machine, command, package):
    printed = machine.run(CHECKOUT / "scripts" / command[0], *command[1:])
    assert package in machine.asked and "Run the same command again" in printed
    assert "gfortran" not in machine.asked


def test_a_user_without_any_installer_is_told_what_to_get(machine):
    machine.add("id", "echo 1000")
    (message,) = machine.run(REPRODUCE).splitlines()
    assert "with pip" in message and "micromamba" in message and not machine.asked


@pytest.mark.parametrize("tool", ["conda", "mamba", "micromamba"])
def test_the_users_tool_gets_their_settings_and_leaves_their_home_alone(machine, tool):
    (machine.home / ".condarc").write_text("theirs")
    registers = f'cat ~/.condarc >"{machine.folder}/read"; touch ~/.conda/environments.txt; false'
    machine.add_conda(registers, tool, "channels:\n  - defaults\n  - file:///site/conda-forge")
    machine.run(REPRODUCE, MONGEAMPERE_STACK="conda")
    assert "--override-channels --channel file:///site/conda-forge " in (
        (machine.folder / "created").read_text()
    )
    assert (machine.folder / "read").read_text() == "theirs" and not machine.asked
    assert {path.name for path in machine.home.iterdir()} == {".condarc", ".cache"}


@pytest.mark.parametrize("failure", [UNREACHABLE, "echo nothing provides petsc; false"])
def test_debian_is_the_fallback(machine, failure):
    machine.add_conda(failure)
    machine.run(REPRODUCE)
    assert {"gfortran", "python3-dev"} < machine.asked


def test_without_root_or_conda_forge_both_cures_are_named(machine):
    machine.add("id", "echo 1000")
    machine.add_conda(UNREACHABLE)
    printed = machine.run(REPRODUCE, status=69)
    assert "cannot be reached" in printed and ".condarc" in printed and "as root" in printed


def test_a_download_that_broke_off_is_resumed_and_a_full_disk_is_no_reason_to_build(machine):
    machine.add_conda("echo No space left on device; false")
    assert "is full" in machine.run(REPRODUCE) and not machine.asked
    machine.add_conda(f"{ONE_MORE_PACKAGE}; {UNREACHABLE}")
    assert "the connection failed" in machine.run(REPRODUCE) and not machine.asked
    machine.run(REPRODUCE)
    assert "gfortran" in machine.asked


def test_the_debian_build_on_request_and_with_another_interpreter(machine):
    machine.add_conda("true")
    machine.run(REPRODUCE, PYTHON="python3.12", MONGEAMPERE_STACK="debian")
    wanted = {"python3.12", "python3.12-venv", "python3.12-dev"}
    assert {name for name in machine.asked if "python" in name} == wanted
    assert not (machine.folder / "created").exists()
    assert "conda or debian" in machine.run(REPRODUCE, MONGEAMPERE_STACK="spack")


def test_an_installed_interpreter_without_headers(machine):
    answers = '*base_prefix*) echo /usr;; *"%d.%d"*) echo 3.14;; *"< (3, 11)"*) ;; *) false'
    machine.add("mine", f'case "$2" in {answers};; esac')
    machine.run(REPRODUCE, PYTHON="mine", MONGEAMPERE_STACK="debian")
    assert {name for name in machine.asked if "python" in name} == {
        "python3.14-venv",
        "python3.14-dev",
    }


def test_an_old_python_stops_only_the_debian_build(machine):
    machine.add("python3", 'case "$2" in *"%d.%d"*) echo 3.10;; *) false;; esac')
    machine.add_conda(UNREACHABLE)
    assert "PYTHON=python3.11" in machine.run(REPRODUCE)
    assert (machine.folder / "created").exists()


@has_linux
def test_sudo_asks_on_a_terminal_and_only_there(machine):
    machine.add("id", "echo 1000")
    answers = '-n) false;; -v) echo Password: >/dev/tty;; *) shift; "$@"'
    machine.add("sudo", f"case $1 in {answers};; esac")
    assert "Run this as root" in machine.run(REPRODUCE, status=69, MONGEAMPERE_STACK="debian")
    at_a_terminal = ["script", "-qec", shlex.quote(str(REPRODUCE)), "/dev/null"]
    assert "Password:" in machine.run(*at_a_terminal, MONGEAMPERE_STACK="debian")
    assert "gfortran" in machine.asked


def test_apt_is_waited_for_while_another_holds_its_lists(machine):
    busy = machine.folder / "busy"
    busy.touch()
    machine.add("sleep", f'rm "{busy}"')
    machine.add("apt-get", f'if [ -e "{busy}" ]; then echo E: Could not get lock; exit 100; fi')
    machine.answer("require_packages tests make")
    assert not busy.exists()


def test_a_finished_build_of_the_last_release_is_used_again(machine):
    system = machine.answer("debian_stack_name RECIPE 3.11").strip()
    stack = machine.home / ".cache/mongeampere" / system.replace("RECIPE", "aaabba0d64c0")
    (stack / "venv/bin").mkdir(parents=True)
    (stack / "venv/bin/python").symlink_to(shutil.which("true"))
    script = 'find_firedrake && echo "$origin $base" || echo none'
    assert machine.answer(script) == "none\n"
    (stack / "firedrake.done").touch()
    assert f"debian {stack}/venv/bin/python" in machine.answer(script)
    assert machine.answer(script, MONGEAMPERE_STACK="conda") == "none\n"


def test_a_certificate_and_a_proxy_for_pip_serve_every_tool(machine):
    (machine.folder / "site.pem").write_text("the site's certificate")
    settings = f"global.cert='{machine.folder}/site.pem'\nglobal.proxy='http://127.0.0.1:1'"
    machine.add("python3", f'echo "{settings}"')
    script = 'use_scratch ~/scratch; cat "$SSL_CERT_FILE" "$REQUESTS_CA_BUNDLE"; echo $https_proxy'
    printed = machine.answer(script)
    assert printed.count("the site's certificate") == 2 and printed.endswith("//127.0.0.1:1\n")


@pytest.mark.parametrize(
    ("system", "compiler"),
    [("Linux x86_64", "gcc"), ("Linux aarch64", "gcc"), ("Darwin arm64", "clang")],
)
def test_each_platform_has_its_pins_and_none_is_an_address(machine, system, compiler):
    kernel, processor = system.split()
    machine.add("uname", f"case $1 in -m) echo {processor};; *) echo {kernel} {processor};; esac")
    pins = machine.answer("conda_pins").splitlines()
    names = {pin.partition("=")[0] for pin in pins}
    assert {"gcc", "clang"} & names == {compiler} and {"petsc", "openmpi", "python"} < names
    assert all(re.fullmatch(r"[\w.*=+-]+", pin) for pin in pins)
    if processor == "x86_64":
        assert all(pin.count("=") == 2 and "*" not in pin for pin in pins)
        assert not any("microarch" in name for name in names)  # it would rule out older nodes


def test_both_petscs_are_the_one_that_petsc4py_needs():
    pins = "".join(path.read_text() for path in CHECKOUT.glob("scripts/pins/*.txt"))
    versions = re.findall(r"^petsc(?:4py)?==?([\d.]+)", pins, re.MULTILINE)
    assert len(versions) >= 4 and len(set(versions)) == 1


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
    machine.add_conda(UNREACHABLE)
    printed = machine.run(REPRODUCE, PYTHONPATH=site)
    assert reason in printed and "gfortran" in machine.asked

    for command in (["solve", "--example=ex1"], ["reproduce", "--config", "examples=ex1"]):
        message = run([*MONGEAMPERE, *command], cwd=tmp_path, status=2, PYTHONPATH=site).stderr
        assert reason in message and message.count("\n") == 1


@pytest.fixture
def finished(machine):
    """A copy of a finished set-up: a build in the cache, and a venv on it that has been used."""
    stack = machine.home / ".cache/mongeampere" / machine.answer("conda_stack_name").strip()
    venv = machine.folder / "new/venv"
    for folder in (stack / "venv", venv):
        run([sys.executable, "-m", "venv", "--without-pip", folder])
        for package in ("firedrake", "numpy"):
            (path := next(folder.glob("lib/python*/site-packages")) / package).mkdir()
            (path / "__init__.py").write_text("print('ours')")
    (stack / "firedrake.done").touch()
    (venv / "origin").write_text("conda\n")
    (venv / "base").write_text(f"{stack}/venv/bin/python {venv}\n")
    (venv / "ready").write_text(machine.answer("venv_stamp"))
    machine.add_conda("false")
    return stack, venv


def contents(*folders):
    return {path: path.lstat().st_mtime_ns for folder in folders for path in folder.rglob("*")}


def test_another_pythons_home_and_packages_are_left_out(machine, finished):
    theirs, own = machine.folder / "theirs", machine.folder / "own"
    for path in (theirs / "numpy.py", own / "mytools.py"):
        path.parent.mkdir()
        path.write_text(f"print('{path.parent.name}')")
    before, command = contents(*finished), ["python", "-B", "-c", "import numpy, mytools"]
    variables = {"PYTHONHOME": theirs, "PYTHONPATH": f"{theirs}:{own}"}
    printed = machine.run(CHECKOUT / "scripts/env", *command, status=0, **variables)
    assert printed.splitlines() == [
        "ours",
        "own",
        f"mongeampere: leaving {theirs} out of PYTHONPATH, since it has another numpy",
    ]
    assert contents(*finished) == before


@pytest.mark.parametrize("needs_an_update", [False, True])
@pytest.mark.parametrize("origin", ["conda", "site"])
def test_a_venv_that_fails_its_probe_is_kept(machine, finished, origin, needs_an_update):
    _, venv = finished
    (venv / "origin").write_text(origin)
    if needs_an_update:
        (venv / "ready").write_text("an earlier stamp")
    shutil.rmtree(next(venv.glob("lib/python*/site-packages/firedrake")))
    before = contents(*finished)
    (line,) = machine.run(CHECKOUT / "scripts/env", "true").splitlines()
    assert "cannot find Firedrake" in line and f"afresh, stop all jobs and delete {venv}" in line
    assert contents(*finished) == before and not (machine.folder / "created").exists()


def test_a_build_that_fails_its_probe_is_kept_for_other_checkouts(machine, finished):
    stack, venv = finished
    shutil.rmtree(venv)
    shutil.rmtree(next(stack.glob("venv/lib/python*/site-packages/firedrake")))
    before = contents(stack)
    assert f"delete {stack}" in machine.run(CHECKOUT / "scripts/env", "true")
    assert contents(stack) == before and not (machine.folder / "created").exists()


def test_a_build_that_the_user_has_deleted_is_made_again(machine, finished):
    shutil.rmtree(finished[0])
    machine.run(CHECKOUT / "scripts/env", "true", MONGEAMPERE_STACK="conda")
    assert (machine.folder / "created").exists()


def test_a_mirror_in_condarc_d_serves_for_micromamba(tmp_path):
    (tmp_path / ".conda/condarc.d").mkdir(parents=True)
    (tmp_path / ".conda/condarc.d/site.yaml").write_text("channel_alias: file:///site")
    code = (
        "import runpy, sys; sys.modules['rattler'] = sys; script = runpy.run_path(sys.argv[1]); "
        "print(script['channel_of'](script['user_settings']()))"
    )
    command = [sys.executable, "-c", code, CHECKOUT / "scripts/lib/fetch_micromamba.py"]
    unset = dict.fromkeys(("CONDA_CHANNEL_ALIAS", "MAMBA_CHANNEL_ALIAS", "CONDARC", "MAMBARC"), "")
    assert run(command, HOME=tmp_path, **unset).stdout == "file:///site/conda-forge\n"
