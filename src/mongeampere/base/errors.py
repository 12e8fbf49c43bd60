"""The two ways in which a solve ends without a result."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input is wrong. The message names the cause and the cure; commands exit with 2.

    Example:
        >>> from mongeampere import Problem
        >>> Problem(f=-1, g=0)
        Traceback (most recent call last):
        mongeampere.base.errors.InputError: f is negative...
    """


class SolveError(RuntimeError):
    """The solve did not converge, or a file could not be written. Commands exit with 1.

    Example:
        >>> from mongeampere import Problem, solve
        >>> solve(Problem(f=1, g=0), level=3, solver_parameters={"snes_max_it": 0})
        Traceback (most recent call last):
        mongeampere.base.errors.SolveError: Newton did not converge...
    """

    def __init__(self, cause: str = "", cure: str = "") -> None:
        super().__init__(f"{cause}; {cure}" if cure else cause)
        self.cause = cause
        self.cure = cure


class NotConverged(SolveError):
    """Newton's method has failed. It has no cure yet, since only the driver knows what may help.

    `at_eps` is the stage of the continuation at which it failed.
    """

    def __init__(self, cause: str, at_eps: float = 0) -> None:
        super().__init__(cause)
        self.at_eps = at_eps


class LoneError(SolveError):
    """A failure that other ranks may not know of, so that no collective call may follow."""


class BrokenProgram(Exception):
    """A program that we call does not work at all.

    Users get it as a SolveError. Until then it is none, so that no fallback takes it for a hard
    problem and hides it.
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str], suggest: bool = True) -> InputError:
    """The error for a misspelt name, with the nearest known one or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.7)
    cure = (
        f"did you mean {nearest[0]!r}?"
        if nearest and suggest
        else f"choose from {', '.join(names)}"
    )
    return InputError(f"unknown {kind} {name!r}; {cure}")


def format_point(point: Iterable[float]) -> str:
    return "({:.8g}, {:.8g})".format(*point)
