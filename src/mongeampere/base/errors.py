"""The two ways in which a solve ends without a result."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input is wrong; the message names the cause and the cure. Exit status 2."""


class SolveError(RuntimeError):
    """The solve failed. Exit status 1."""


class LoneError(SolveError):
    """A failure that other ranks may not know of, so that no collective call may follow."""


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
