import gc
import json
import logging
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings, strategies

from mongeampere import cli
from mongeampere.backend import startup

# Open MPI marks the environment when it starts here, and a child would take that for its own.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

MONGEAMPERE = [sys.executable, "-m", "mongeampere"]
SCRATCH = tempfile.TemporaryDirectory()


def pytest_collectstart():
    """Not on import: xdist's workers would inherit the marks from their controller."""
    startup.load_firedrake()


def pytest_collection_finish():
    gc.freeze()  # or each collection looks through all of Firedrake
    gc.set_threshold(50_000)


def pytest_configure(config):
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """Long files first, so that no core idles at the end; two ranks once the kernels are made."""
    places = {"study": 0, "api": 1, "accuracy": 1, "scheme": 1, "benchmarks": 2, "drivers": 2}
    items.sort(key=lambda item: places.get(item.path.parent.name, 3))


def reals(low, high):
    """In the place of `floats`, which fails once a compiled kernel has switched off subnormals."""
    return strategies.integers(int(low * 1e6), int(high * 1e6)).map(lambda n: n / 1e6)


def regular(sides):
    """The regular polygon in the unit circle."""
    angles = 2 * np.pi * np.arange(sides) / sides
    return {"polygon": np.column_stack([np.cos(angles), np.sin(angles)]).tolist()}


def mpiexec(ranks):
    """A job of several ranks keeps a kernel cache of its own. This one is lent our kernels."""
    shared, own = Path(os.environ["FIREDRAKE_CACHE_DIR"]), Path(SCRATCH.name)
    for kernel in [*shared.glob("pyop2/*/*"), *shared.glob("tsfc/*/*")]:
        link = own / f"mpi-{platform.node()}-0" / kernel.relative_to(shared)
        link.parent.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(link):
            link.symlink_to(kernel)
    flags = ["--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
    return ["mpiexec", *flags, "-x", f"FIREDRAKE_CACHE_DIR={own}", "-n", str(ranks)]


def run(command, cwd=None, status=0, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={**ENVIRONMENT, **{key: str(value) for key, value in environment.items()}},
        capture_output=True,
        text=True,
        timeout=300,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def solve_json(*arguments, ranks=1, **options):
    launcher = mpiexec(ranks) if ranks > 1 else []
    return json.loads(
        run([*launcher, *MONGEAMPERE, "solve", "--json", *arguments], **options).stdout
    )


@pytest.fixture
def command(capfd):
    """Runs `mongeampere` in this process, which has Firedrake already; returns what it printed."""

    def call(*arguments, status=0):
        capfd.readouterr()
        assert cli.main(list(map(str, arguments))) == status
        return capfd.readouterr().out

    log = logging.getLogger("mongeampere")
    before = log.handlers, log.propagate, log.level
    yield call
    log.handlers, log.propagate = before[:2]
    log.setLevel(before[2])


def reproduce(folder, *arguments, **options):
    return run([*MONGEAMPERE, "reproduce", *arguments], cwd=folder, **options)


def lacking(what):
    """Skip a test for want of something that only root can install. CI must have it."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def require_pgfplots():
    if not shutil.which("kpsewhich") or subprocess.call(["kpsewhich", "pgfplots.sty"]):
        lacking("pdflatex with pgfplots; `scripts/env pdflatex --version` installs it on Debian")


def import_gmsh():
    try:
        is_arm = platform.machine() == "aarch64"
        return pytest.importorskip("gmsh") if is_arm else import_module("gmsh")
    except OSError as error:
        if Path(sys.base_prefix).with_name("programs.done").exists():
            raise  # our build from conda-forge has them
        return lacking(f"the libraries that Gmsh links to ({error})")


def write_mesh(path, build, size=0.2, dimension=2, **options):
    """Mesh with the real Gmsh; `build` gets its OpenCASCADE kernel. Options are Gmsh's Mesh.*."""
    gmsh = import_gmsh()
    gmsh.initialize(interruptible=False, readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for dim in options.pop("groups", ()):
            gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)])
        reverse = options.pop("reverse", False)
        for name, value in {"MeshSizeMax": size, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        if reverse:
            gmsh.model.mesh.reverse()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def disc(occ):
    return occ.addDisk(0, 0, 0, 1, 1)


@pytest.fixture(scope="session")
def disc_file(tmp_path_factory):
    return write_mesh(tmp_path_factory.mktemp("gmsh") / "disc.msh", disc)


def start(folder, *arguments, **environment):
    """`mongeampere reproduce` in the background, in a process group of its own."""
    with (folder / "run.out").open("a") as output:
        return subprocess.Popen(
            [*MONGEAMPERE, "reproduce", *map(str, arguments)],
            cwd=folder,
            env={**ENVIRONMENT, **{key: str(value) for key, value in environment.items()}},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def stamps(folder, pattern="solves/*.json"):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob(pattern)}


def tables(folder):
    paths = [*folder.glob("data/[!.]*"), *folder.glob("tables/[!.]*")]  # a kill may leave a draft
    assert paths
    return {path.name: path.read_text() for path in paths}
