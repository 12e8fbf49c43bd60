"""Start Firedrake, and know this process's place in an MPI run before that."""

import importlib
import importlib.util
import itertools
import os
import sys
import tempfile
from pathlib import Path

from mongeampere.errors import InputError
from mongeampere.files import try_lock

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
NO_FIREDRAKE = (
    "solving needs Firedrake, which this Python cannot import; activate an environment that has "
    "it, or put `scripts/env` from a checkout in front of the command"
)


def has_firedrake() -> bool:
    spec = importlib.util.find_spec("firedrake")
    return spec is not None and spec.origin is not None  # a mere folder of that name has none


def launcher_rank() -> int:
    """This process's rank as mpiexec or srun gave it, and 0 without them."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), 0)


def forget_launcher() -> None:
    """Let MPI start alone under srun, where it would look for a PMI that the site may lack."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI_", "PMIX_")):
            del os.environ[name]


def ranks_and_machines() -> tuple[int, int]:
    if not any(name in os.environ for name in _RANK_VARIABLES) or not has_firedrake():
        return 1, 1
    from mpi4py import MPI

    return MPI.COMM_WORLD.size, len(set(MPI.COMM_WORLD.allgather(MPI.Get_processor_name())))


def cache_folder() -> Path:
    """The first of the usual places in which a file can be written."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    fallback = Path(tempfile.gettempdir(), f"mongeampere-{os.getuid()}")
    for folder in (user_cache / "mongeampere", fallback):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # compiled code is loaded from here
            return folder
    return Path(tempfile.mkdtemp(prefix="mongeampere-"))


def _kernel_cache(root: Path) -> Path:
    """One-rank jobs share a cache. A job of several ranks locks one for itself.

    Its ranks deadlock if another job adds a kernel after one has looked and before the next does.
    """
    from mpi4py import MPI

    world, folder = MPI.COMM_WORLD, root
    if world.size > 1 and world.rank == 0:
        number = next(n for n in itertools.count() if try_lock(root / f"mpi{n}.lock") is not None)
        folder = root / f"mpi{number}"
    return Path(world.bcast(folder))


def load_firedrake() -> None:
    if "firedrake" in sys.modules:
        return
    if not has_firedrake():
        raise InputError(NO_FIREDRAKE)
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # A process that runs alone needs no Open MPI daemon.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    root = Path(os.environ.get("FIREDRAKE_CACHE_DIR") or cache_folder() / "kernels")
    os.environ["FIREDRAKE_CACHE_DIR"] = str(_kernel_cache(root))
    # Firedrake's own caches are written atomically. Loopy's SQLite file adds nothing to them, and
    # jobs that start together contend for it.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")
    # Firedrake would hand our flags to PETSc.
    arguments, sys.argv = sys.argv, sys.argv[:1]
    try:
        importlib.import_module("firedrake")
    finally:
        sys.argv = arguments
