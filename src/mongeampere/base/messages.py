"""Progress, warnings and errors on standard error, once however many ranks there are."""

import argparse
import logging
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from typing import NoReturn

from mongeampere.base import runtime
from mongeampere.base.ending import without_teardown
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.interruption import INTERRUPTED, for_the_user, supervised

OUT_OF_MEMORY = "out of memory; choose a lower level or more memory"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show_progress(quiet: bool = False) -> None:
    first = runtime.launcher_rank() == 0
    log = logging.getLogger("mongeampere")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.ERROR if not first else logging.WARNING if quiet else logging.INFO)


def guarded(command: Callable[[], int], supervise: bool = False) -> int:
    """Run the command, and turn a failure into one message and an exit status.

    `supervise` is for a process that does nothing else.
    """
    try:
        if not supervise:
            return _reported(command)
        return supervised(lambda: without_teardown(lambda: _reported(command)))
    except KeyboardInterrupt:
        return _fail("mongeampere: interrupted", INTERRUPTED)


def _reported(command: Callable[[], int]) -> int:
    try:
        with warnings.catch_warnings(), for_the_user():
            warnings.showwarning = lambda message, *_, **__: (
                say(f"mongeampere: warning: {message}") if runtime.launcher_rank() == 0 else None
            )
            return command()
    except InputError as error:
        return _fail(f"mongeampere: error: {error}", 2)
    except SolveError as error:
        return _fail(f"mongeampere: error: {error}", 1)
    except MemoryError:
        return _fail(f"mongeampere: error: {OUT_OF_MEMORY}", 1)
    except Exception:
        return _fail(traceback.format_exc(), 1)


def _fail(message: str, status: int) -> int:
    """If only some ranks fail, the others wait for them for ever; so those abort the run."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        if runtime.launcher_rank() > 0:
            time.sleep(5)  # mpiexec kills rank 0 when one rank ends; let it speak first
        say(message)
        return status
    world = mpi.COMM_WORLD
    # Tagged messages, since a barrier could be mistaken for the others' pending collective.
    requests = [world.isend(None, rank, tag=31_415) for rank in range(world.size)]
    deadline = time.monotonic() + 3
    while time.monotonic() < deadline:
        if all(world.iprobe(rank, tag=31_415) for rank in range(world.size)):
            for rank in range(world.size):
                world.recv(source=rank, tag=31_415)
            mpi.Request.waitall(requests)
            if world.rank == 0:
                say(message)
            return status
        time.sleep(0.01)
    say(f"{message} (on rank {world.rank})")
    world.Abort(status)
    return status
