"""Start Firedrake, and know this process's place in an MPI run before that."""

import gc
import importlib
import itertools
import logging
import os
import platform
import re
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

from mongeampere.base import compatibility
from mongeampere.base.errors import InputError
from mongeampere.base.files import try_lock

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_CURE = (
    "activate an environment with a suitable Firedrake, or put `scripts/env` from a checkout in "
    "front of the command"
)

log = logging.getLogger(__name__)
#: Whether this process runs one command of ours and nothing else.
owns_process = False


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


def _is_launched() -> bool:
    return any(name in os.environ for name in _RANK_VARIABLES)


def _is_alone_under_slurm() -> bool:
    """As in `srun --pty bash`, whose programs inherit what srun meant for the shell."""
    if "SLURM_STEP_ID" not in os.environ or "OMPI_COMM_WORLD_RANK" in os.environ:
        return False
    one_task = os.environ.get("SLURM_STEP_NUM_TASKS", "1") == "1" and "PMI_SIZE" not in os.environ
    return one_task or "SLURM_PTY_PORT" in os.environ


def start_mpi(alone: bool = False) -> Any:
    """COMM_WORLD. A process that is alone under srun must not look for the launcher's PMI."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # it needs no daemon
    hidden = {}
    if alone or _is_alone_under_slurm():
        names = [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "PMIX_"))]
        hidden = {name: os.environ.pop(name) for name in names}
    try:
        return importlib.import_module("mpi4py.MPI").COMM_WORLD
    finally:
        os.environ.update({name: hidden[name] for name in hidden if name.startswith("SLURM_")})


def ranks_and_machines(comm: Any = None) -> tuple[int, int]:
    """Of the communicator, by default of all ranks."""
    if comm is None and not (_is_launched() and has_firedrake()):
        return 1, 1
    comm = comm or start_mpi()
    return comm.size, len(set(comm.allgather(platform.node())))


def _try_writing(folder: Path, mode: int = 0o777) -> None:
    folder.mkdir(mode, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def cache_folder() -> Path:
    """The first of the usual places in which a file can be written."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    fallback = Path(tempfile.gettempdir(), f"mongeampere-{os.getuid()}")
    for folder in (user_cache / "mongeampere", fallback):
        try:
            _try_writing(folder, 0o700)
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # compiled code is loaded from here
            return folder
    return Path(tempfile.mkdtemp(prefix="mongeampere-"))


def _processor(description: Path = Path("/proc/cpuinfo")) -> str:
    """A name for this set of instructions. Kernels use all of them, and nodes share a cache."""
    try:
        found = re.search(r"^(flags|Features)\s*:(.*)", description.read_text(), re.MULTILINE)
    except OSError:
        found = None
    return f"{platform.machine()}-{zlib.crc32(found[2].encode() if found else b''):08x}"


def _kernel_cache(root: Path) -> Path:
    """One-rank jobs share a cache. A job of several ranks locks one for itself.

    Its ranks deadlock if another job adds a kernel after one has looked and before the next does.
    """
    world, folder = start_mpi(), root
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
    root = Path(os.environ.get("FIREDRAKE_CACHE_DIR") or cache_folder() / "kernels" / _processor())
    try:
        _try_writing(root)
    except OSError as error:
        raise InputError(
            f"cannot keep compiled kernels in {root} ({error.strerror}); set FIREDRAKE_CACHE_DIR "
            "to a folder that you may write to"
        ) from None
    os.environ["FIREDRAKE_CACHE_DIR"] = str(_kernel_cache(root))
    # Firedrake's own caches are written atomically. Loopy's SQLite file adds nothing to them, and
    # jobs that start together contend for it.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")
    # Firedrake would hand our flags to PETSc.
    arguments, sys.argv = sys.argv, sys.argv[:1]
    was_collecting = gc.isenabled()
    gc.disable()  # it would find nothing, in a fifth of the import's time
    try:
        firedrake = importlib.import_module("firedrake")
    except ImportError as error:
        raise InputError(f"importing Firedrake fails ({error}); {_CURE}") from error
    finally:
        sys.argv = arguments
        if owns_process:
            gc.freeze()  # nor need it ever look at what is loaded by now
        if was_collecting:
            gc.enable()
    _announce_compiling(firedrake.parameters["pyop2_options"])
