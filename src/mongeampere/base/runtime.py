"""Start Firedrake, and know this process's place in an MPI run before that."""

import importlib
import itertools
import logging
import os
import sys
import tempfile
from pathlib import Path

from mongeampere.base import compatibility
from mongeampere.base.errors import InputError
from mongeampere.base.files import try_lock

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_CURE = (
    "activate an environment with a suitable Firedrake, or put `scripts/env` from a checkout in "
    "front of the command"
)

log = logging.getLogger(__name__)


def has_firedrake() -> bool:
    """One that we can work with."""
    return compatibility.has_firedrake() and compatibility.objection() is None


def require_firedrake() -> None:
    if not compatibility.has_firedrake():
        raise InputError(f"solving needs Firedrake, which this Python cannot import; {_CURE}")
    if reason := compatibility.objection():
        raise InputError(f"cannot use this Python's Firedrake: {reason}; {_CURE}")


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


def _announce_compiling(options: dict[str, str]) -> None:
    """Say so once, when PyOP2's log first tells of the compiler. `options` are PyOP2's."""
    pyop2 = logging.getLogger("pyop2")
    level = pyop2.getEffectiveLevel()

    def watch(record: logging.LogRecord) -> bool:
        if "Compiling" in record.getMessage():
            log.info("compiling kernels for this kind of solve; later solves reuse them")
            pyop2.removeFilter(watch)
            pyop2.setLevel(level)
        return record.levelno >= level

    if log.isEnabledFor(logging.INFO) and level > logging.INFO:
        pyop2.addFilter(watch)
        options["log_level"] = "INFO"  # takes effect when the first mesh is made


def load_firedrake() -> None:
    require_firedrake()
    if "firedrake" in sys.modules:
        return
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
        firedrake = importlib.import_module("firedrake")
    except ImportError as error:
        raise InputError(f"importing Firedrake fails ({error}); {_CURE}") from error
    finally:
        sys.argv = arguments
    _announce_compiling(firedrake.parameters["pyop2_options"])
