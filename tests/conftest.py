import json
import os
import platform
import signal
import subprocess
import sys
import time
from importlib import import_module

import numpy as np
import pytest
from hypothesis import settings, strategies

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


def pytest_collectstart():
    """Not on import: xdist's workers would inherit the marks from their controller."""
    startup.load_firedrake()


def pytest_configure(config):
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """The study's files take longest, and would keep one core busy alone if they came last."""
    items.sort(key=lambda item: item.path.parent.name != "study")


def reals(low, high):
    """In the place of `floats`, which fails once a compiled kernel has switched off subnormals."""
    return strategies.integers(int(low * 1e6), int(high * 1e6)).map(lambda n: n / 1e6)


def regular(sides):
    """The regular polygon in the unit circle."""
    angles = 2 * np.pi * np.arange(sides) / sides
    return {"polygon": np.column_stack([np.cos(angles), np.sin(angles)]).tolist()}


def mpiexec(ranks):
    return ["mpiexec", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)]


def run(command, cwd=None, status=0, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={**ENVIRONMENT, **{key: str(value) for key, value in environment.items()}},
        capture_output=True,
        text=True,
        timeout=900,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def solve_json(*arguments, ranks=1, **options):
    launcher = mpiexec(ranks) if ranks > 1 else []
    return json.loads(
        run([*launcher, *MONGEAMPERE, "solve", "--json", *arguments], **options).stdout
    )


def reproduce(folder, *arguments, **options):
    return run([*MONGEAMPERE, "reproduce", *arguments], cwd=folder, **options)


def write_mesh(path, build, size=0.2, dimension=2, **options):
    """Mesh with the real Gmsh; `build` gets its OpenCASCADE kernel. Options are Gmsh's Mesh.*."""
    gmsh = pytest.importorskip("gmsh") if platform.machine() == "aarch64" else import_module("gmsh")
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
