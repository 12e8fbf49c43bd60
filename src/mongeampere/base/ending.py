"""End a process of our own without taking Python and PETSc apart first.

That takes a second, and now and then the ranks of an MPI run wait for each other in it for ever.
"""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from mongeampere.base import runtime


def without_teardown(command: Callable[[], int]) -> int:
    """Run the command. The handlers that it registers with `atexit` still run, before ours."""
    statuses: list[int] = []
    runtime.owns_process = True
    atexit.register(lambda: _exit(*statuses) if statuses else None)
    statuses.append(command())
    gc.freeze()
    return statuses[0]


def _exit(status: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            status = status or 1
    mpi = sys.modules.get("mpi4py.MPI")
    with suppress(Exception):
        if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
            mpi.Finalize()
    os._exit(status)
