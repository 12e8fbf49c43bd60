"""Ctrl-C and lack of memory, as what they are and at once."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mongeampere.base import runtime
from mongeampere.base.compiling import compiler_failure
from mongeampere.base.errors import BrokenProgram, InputError, SolveError

INTERRUPTED = 130
_PETSC_OUT_OF_MEMORY = 55
_GRACE_SECONDS = 0.7  # for the solver to remove its drafts
_PR_SET_PDEATHSIG = 1


def true_cause(error: BaseException) -> BaseException | None:
    """What PETSc or Firedrake have wrapped in an error of their own, if it is none of theirs."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(
            link, KeyboardInterrupt | MemoryError | InputError | SolveError | BrokenProgram
        ):
            return link
        if message := compiler_failure(link):
            return BrokenProgram(message)
        if getattr(link, "ierr", None) == _PETSC_OUT_OF_MEMORY:
            return MemoryError("PETSc could not allocate memory")
        context = link.__context__
        link = link.__cause__ or (context if isinstance(context, KeyboardInterrupt) else None)
    return None


@contextmanager
def unwrapped() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = true_cause(error)
        if cause is None or cause is error:
            raise
        raise cause from None


@contextmanager
def for_the_user() -> Iterator[None]:
    """Let out only the errors that the manual lists. This goes around a whole public call."""
    try:
        with unwrapped():
            yield
    except BrokenProgram as error:
        raise SolveError(str(error)) from None


def supervised(command: Callable[[], int]) -> int:
    """Run the command in a child process, and return its exit status in both.

    Python sees a signal only between calls of compiled code, which can last a minute, and a process
    that the kernel kills for its memory cannot say so. Its parent can do both.
    """
    if not hasattr(os, "fork") or "mpi4py.MPI" in sys.modules:
        return command()
    watched, parent = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}, os.getpid()
    watched = {number for number in watched if signal.getsignal(number) != signal.SIG_IGN}
    signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    if child := os.fork():
        return _watch(child, watched)
    _end_with(parent)
    if signal.SIGINT in watched:
        signal.signal(signal.SIGINT, _interrupt_once)
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, watched)
        return command()
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)  # MPI's own ending would wait for the other ranks


def _interrupt_once(*_: Any) -> None:
    """A terminal sends Ctrl-C to both processes, and the parent passes it on as well."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _end_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)


def _watch(child: int, watched: set[signal.Signals]) -> int:
    received: list[int] = []

    def send(number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, number)

    def pass_on(number: int, _: Any) -> None:
        if not received:
            received.append(number)
            # mpiexec turns Ctrl-C into SIGTERM, and leaves no time to speak later.
            _report("interrupted" if number == signal.SIGINT else "interrupted by a signal")
            send(number)
            signal.setitimer(signal.ITIMER_REAL, _GRACE_SECONDS)

    signal.signal(signal.SIGALRM, lambda *_: send(signal.SIGKILL))
    for number in watched:
        signal.signal(number, pass_on)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, watched)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    signal.setitimer(signal.ITIMER_REAL, 0)
    if received:
        return 128 + received[0]
    if status == INTERRUPTED:
        _report("interrupted")
    elif status == -signal.SIGKILL:
        cure = "choose a lower level or more memory"
        _report(f"error: the solver was killed, most likely for lack of memory; {cure}", True)
    elif status < 0:
        _report(f"error: the solver ended with {signal.strsignal(-status)}", True)
    return status if status >= 0 else 128 - status


def _report(message: str, on_any_rank: bool = False) -> None:
    if on_any_rank or runtime.launcher_rank() == 0:
        with suppress(OSError):
            os.write(2, f"mongeampere: {message}\n".encode())
