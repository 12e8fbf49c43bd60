"""Run a solver in a child process, which its parent can stop at once and speak for.

Python sees a signal only between calls of compiled code, which can last a minute, and a process
that the kernel kills for its memory cannot say so.
"""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from typing import Any

from mongeampere.base import runtime

INTERRUPTED = 130
_GRACE_SECONDS = 0.7  # for the solver to remove its drafts
_PR_SET_PDEATHSIG = 1


def _watched_signals() -> set[signal.Signals]:
    usual = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    return {number for number in usual if signal.getsignal(number) != signal.SIG_IGN}


def fork() -> int | None:
    """Fork as `os.fork` does, with signals held back; return None where that is not safe."""
    if not hasattr(os, "fork") or "mpi4py.MPI" in sys.modules:
        return None
    parent = os.getpid()
    signal.pthread_sigmask(signal.SIG_BLOCK, _watched_signals())
    if not (child := os.fork()):
        _end_with(parent)
    return child


def accept_signals() -> None:
    """Let the child take the signals that `fork` has held back."""
    watched = _watched_signals()
    if signal.SIGINT in watched:
        signal.signal(signal.SIGINT, _interrupt_once)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, watched)


def _interrupt_once(*_: Any) -> None:
    """Ignore a second Ctrl-C: a terminal sends it to both processes, and we relay it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _end_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)


def watch(child: int) -> int:
    """Pass signals on to the child, say why it ended if it could not, and return its status."""
    watched, received = _watched_signals(), list[int]()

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
