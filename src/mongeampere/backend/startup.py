"""Load Firedrake, with a kernel cache that is safe for this job, or say why it will not do."""

import atexit
import ctypes
import gc
import importlib
import itertools
import logging
import os
import platform
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mongeampere.backend import requirements
from mongeampere.backend.compiling import compile_on_one_rank_first
from mongeampere.base import runtime
from mongeampere.base.errors import InputError
from mongeampere.base.files import has_locks, try_lock
from mongeampere.base.plotting import load_matplotlib

_CURE = (
    "activate an environment with a suitable Firedrake, or put `scripts/env` from a checkout in "
    "front of the command"
)
# It loads these if it can, in a fifth of its time. Our own commands load them when they need them.
_OPTIONAL_FOR_FIREDRAKE = ("matplotlib", "vtkmodules")

log = logging.getLogger(__name__)


class UnusableFiredrake(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"cannot use this Python's Firedrake: {reason}; {_CURE}")
        self.reason = reason


def has_firedrake() -> bool:
    """One that we can work with, as far as that shows without loading it."""
    return requirements.is_installed() and requirements.fault_before_import() is None


def require_firedrake() -> None:
    if not requirements.is_installed():
        raise InputError(f"solving needs Firedrake, which this Python cannot import; {_CURE}")
    if reason := requirements.fault_before_import():
        raise UnusableFiredrake(reason)


def require_firedrake_for_jobs() -> None:
    """For a process that only starts the solves. Another one tries a release that is new to us."""
    require_firedrake()
    if not requirements.is_tested():
        command = [sys.executable, "-P", "-m", __package__]
        trial = subprocess.run(command, capture_output=True, text=True)
        if trial.returncode:
            raise UnusableFiredrake(trial.stdout.strip() or "it crashes when imported")


def load_firedrake() -> None:
    require_firedrake()
    is_first = "firedrake" not in sys.modules
    if is_first:
        _choose_kernel_cache()
        _import_firedrake()
    if reason := requirements.fault_after_import():
        raise UnusableFiredrake(reason)
    if requirements.is_tested():
        compile_on_one_rank_first()
    if is_first:
        _announce_compiling(sys.modules["firedrake"].parameters["pyop2_options"])
        if runtime.owns_process and sys.modules["petsc4py.PETSc"].Options().hasName("log_view"):
            atexit.register(_view_log)
    if reason := requirements.fault_in_a_mesh():  # last, since the first mesh fixes PyOP2's options
        raise UnusableFiredrake(reason)


def _choose_kernel_cache() -> None:
    given = os.environ.get("FIREDRAKE_CACHE_DIR")
    root = Path(given or runtime.cache_folder() / "kernels" / _processor())
    try:
        runtime.try_writing(root)
    except OSError as error:
        raise InputError(
            f"cannot keep compiled kernels in {root} ({error.strerror}); set FIREDRAKE_CACHE_DIR "
            "to a folder that you may write to"
        ) from None
    os.environ["FIREDRAKE_CACHE_DIR"] = str(_kernel_cache(root))
    # Firedrake's own caches are written atomically. Loopy's SQLite file adds nothing to them, and
    # jobs that start together contend for it.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")


def _import_firedrake() -> None:
    arguments, sys.argv = sys.argv, sys.argv[:1]  # it would hand our flags to PETSc
    may_hide = runtime.owns_process and requirements.is_tested()
    if "MPLBACKEND" in os.environ and not may_hide:
        load_matplotlib()  # Firedrake would, and fail on a backend that is not installed
    was_collecting = gc.isenabled()
    gc.disable()  # it would find nothing, in a fifth of the import's time
    try:
        with _hidden(_OPTIONAL_FOR_FIREDRAKE if may_hide else ()):
            importlib.import_module("firedrake")
    except ImportError as error:
        raise UnusableFiredrake(f"importing it fails ({error})") from error
    finally:
        sys.argv = arguments
        if runtime.owns_process:
            gc.freeze()  # nor need it ever look at what is loaded by now
        if was_collecting:
            gc.enable()


@contextmanager
def _hidden(packages: tuple[str, ...]) -> Iterator[None]:
    """As if they were not installed, unless they are loaded already."""
    modules: dict[str, Any] = sys.modules
    absent = [name for name in packages if name not in modules]
    modules.update(dict.fromkeys(absent))
    try:
        yield
    finally:
        for name in absent:
            del modules[name]


def vtk_file_class() -> Any:
    """`firedrake.VTKFile`, which is a stub until its module has seen VTK."""
    return importlib.reload(importlib.import_module("firedrake.output")).VTKFile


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
    world, folder = runtime.start_mpi(), root
    if world.size > 1 and world.rank == 0:
        folder = _unshared_folder(root)
    return Path(world.bcast(folder))


def _unshared_folder(root: Path) -> Path:
    """Named for this machine, since a lock may hold on one machine only; with no locks, new."""
    if not has_locks(root):
        return Path(runtime.temporary_folder(root))
    names = (f"mpi-{platform.node()}-{number}" for number in itertools.count())
    return root / next(name for name in names if try_lock(root / f"{name}.lock") is not None)


def _view_log() -> None:
    """What -log_view asks of PetscFinalize, which our commands skip."""
    ctypes.CDLL(sys.modules["petsc4py.PETSc"].__file__).PetscLogViewFromOptions()
    ctypes.CDLL(None).fflush(None)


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
