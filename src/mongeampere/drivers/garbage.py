"""Free what earlier solves have left behind.

Meshes refer to themselves, so only Python's rare full collection frees them. On several ranks
PETSc then waits to be told that all ranks have let go.
"""

import gc
import time

from firedrake import COMM_WORLD
from firedrake.petsc import PETSc

from mongeampere.base.parallel import Comm

_WORK_FOR_EACH_COLLECTION = 10  # in time, so that collecting adds a tenth at most
_due: dict[int, float] = {}
_inner_comms: dict[int, PETSc.Comm] = {}


def collect(comm: Comm = COMM_WORLD) -> None:
    """Free all unreachable meshes and matrices. All ranks call this."""
    # PETSc frees its copy of `comm` with the last object on it. If one object outlives this on one
    # rank, the others would wait for that rank to make a new copy. So we hold on to it.
    _inner_comms[comm.py2f()] = PETSc.Comm(comm).duplicate()
    gc.collect()
    PETSc.garbage_cleanup(comm)


def collect_if_due(comm: Comm) -> None:
    """Collect, unless that was done a short while ago. All ranks call this before each solve."""
    now = time.monotonic()
    due = _due.setdefault(comm.size, now)  # so the first solve collects nothing
    if any(comm.allgather(now > due)):
        collect(comm)
        seconds = time.monotonic() - now
        _due[comm.size] = now + _WORK_FOR_EACH_COLLECTION * seconds
