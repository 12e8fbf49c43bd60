"""This process's place in an MPI run, and a folder for its caches."""

import atexit
import importlib
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_SESSION_FOLDER = "OMPI_MCA_orte_tmpdir_base"
#: Whether this process runs one command of ours and nothing else.
owns_process = False


def launcher_rank() -> int:
    """This process's rank as mpiexec or srun gave it, and 0 without them."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), 0)


def is_launched() -> bool:
    return any(name in os.environ for name in _RANK_VARIABLES)


def _is_alone_under_slurm() -> bool:
    """As in `srun --pty bash`, whose programs inherit what srun meant for the shell."""
    if "SLURM_STEP_ID" not in os.environ or "OMPI_COMM_WORLD_RANK" in os.environ:
        return False
    one_task = os.environ.get("SLURM_STEP_NUM_TASKS", "1") == "1" and "PMI_SIZE" not in os.environ
    return one_task or ("SLURM_PTY_PORT" in os.environ and _step_has_a_terminal())


def _step_has_a_terminal() -> bool:
    """Steps that are started from such a shell inherit its variables, so we look at the task.

    With --pty the first task gets the terminal, and all others get /dev/null.
    """
    import psutil

    try:
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        streams = {Path(f"/proc/{task.pid}/fd/{number}").readlink() for number in range(3)}
        return task.terminal() is not None or streams == {Path(os.devnull)}
    except (KeyError, OSError, psutil.Error):
        return True


@contextmanager
def _own_session_folder() -> Iterator[None]:
    """One-rank jobs would share Open MPI's, and the first to end would remove it."""
    if is_launched() or _SESSION_FOLDER in os.environ or "mpi4py.MPI" in sys.modules:
        yield
        return
    os.environ[_SESSION_FOLDER] = temporary_folder()
    try:
        yield
    finally:
        del os.environ[_SESSION_FOLDER]


def temporary_folder(parent: Path | None = None) -> str:
    """For as long as this process lives."""
    folder = tempfile.mkdtemp(prefix="mongeampere-", dir=parent)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def node_name() -> str:
    return os.environ.get("SLURMD_NODENAME") or platform.node()


def start_mpi(alone: bool = False) -> Any:
    """COMM_WORLD. A process that is alone under srun must not look for the launcher's PMI."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # it needs no daemon
    alone, hidden = alone or _is_alone_under_slurm(), {}
    if owns_process and (alone or not is_launched()):
        # Open MPI would look for fast networks, which takes longer than a small solve.
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
        os.environ.setdefault("OMPI_MCA_btl", "self")
    if alone:
        names = [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "PMIX_"))]
        hidden = {name: os.environ.pop(name) for name in names}
    try:
        with _own_session_folder():
            return importlib.import_module("mpi4py.MPI").COMM_WORLD
    finally:
        os.environ.update({name: hidden[name] for name in hidden if name.startswith("SLURM_")})


def ranks_of_command() -> Any:
    """COMM_WORLD if it runs one command of ours, so that all ranks make the same calls; or None."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and owns_process else None


def try_writing(folder: Path, mode: int = 0o777) -> None:
    folder.mkdir(mode, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def cache_folder() -> Path:
    """The first of the usual places in which a file can be written."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    fallback = Path(tempfile.gettempdir(), f"mongeampere-{os.getuid()}")
    for folder in (user_cache / "mongeampere", fallback):
        try:
            try_writing(folder, 0o700)
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # compiled code is loaded from here
            return folder
    return Path(tempfile.mkdtemp(prefix="mongeampere-"))
