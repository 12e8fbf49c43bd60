"""How a command of ours runs and ends: with one message and an exit status, on any ranks."""

import atexit
import gc
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mongeampere.base import runtime, supervision
from mongeampere.base.causes import true_cause
from mongeampere.base.errors import BrokenProgram, InputError, SolveError
from mongeampere.base.messages import OUT_OF_MEMORY, say, show_warning
from mongeampere.base.shadowing import shadowing_failure

_FAILURE_TAG = 31_415


def run_command(
    command: Callable[[], int], owns_process: bool = False, supervised: bool = False
) -> int:
    """Run the command, and return its exit status; a failure becomes one message.

    A command that `owns_process` ends it without taking Python and PETSc apart. That would take a
    second, and now and then the ranks of an MPI run wait for each other in it for ever. One that
    is `supervised` also runs in a child process, so that it can be stopped at once.
    """
    child = supervision.fork() if supervised else None
    if child:
        return supervision.watch(child)
    is_the_child, statuses = child == 0, list[int]()
    if owns_process:
        runtime.owns_process = True
        atexit.register(_exit_at_once, statuses)  # it runs after those that the command registers
    try:
        if is_the_child:
            supervision.accept_signals()
        statuses.append(_status_of(command))
    except KeyboardInterrupt:
        if is_the_child:
            os._exit(supervision.INTERRUPTED)  # MPI's own ending would wait for the other ranks
        statuses.append(_fail("mongeampere: interrupted", supervision.INTERRUPTED))
    if owns_process:
        gc.freeze()
    return statuses[0]


def _status_of(command: Callable[[], int]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            return command()
    except Exception as error:
        cause = true_cause(error)
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        if isinstance(cause, InputError):
            return _fail(f"mongeampere: error: {cause}", 2)
        if isinstance(cause, SolveError | BrokenProgram):
            return _fail(f"mongeampere: error: {cause}", 1)
        if isinstance(cause, MemoryError):
            return _fail(f"mongeampere: error: {OUT_OF_MEMORY}", 1)
        if message := shadowing_failure(error):
            return _fail(f"mongeampere: error: {message}", 2)
        return _fail(traceback.format_exc(), 1)


def _fail(message: str, status: int) -> int:
    """Say the message once. If only some ranks fail, they abort the others, which would wait."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        if runtime.launcher_rank() > 0:
            time.sleep(5)  # mpiexec kills rank 0 when one rank ends; let it speak first
        say(message)
    elif not _have_all_ranks_failed(mpi):
        say(f"{message} (on rank {mpi.COMM_WORLD.rank})")
        mpi.COMM_WORLD.Abort(status)
    elif mpi.COMM_WORLD.rank == 0:
        say(message)
    return status


def _have_all_ranks_failed(mpi: Any) -> bool:
    """Ask by tagged messages, since a barrier could be taken for the others' pending collective."""
    world, deadline = mpi.COMM_WORLD, time.monotonic() + 3
    requests = [world.isend(None, rank, tag=_FAILURE_TAG) for rank in range(world.size)]
    while not all(world.iprobe(rank, tag=_FAILURE_TAG) for rank in range(world.size)):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    for rank in range(world.size):
        world.recv(source=rank, tag=_FAILURE_TAG)
    mpi.Request.waitall(requests)
    return True


def _exit_at_once(statuses: list[int]) -> None:
    """End the process with the command's status. There is none after a SystemExit."""
    if not statuses:
        return
    status = statuses[0]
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
