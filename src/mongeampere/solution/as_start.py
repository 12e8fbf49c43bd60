"""Whether an earlier solution can start a solve."""

import numpy as np

from mongeampere.base.errors import InputError, located
from mongeampere.geometry.boundary import Boundary
from mongeampere.solution.solution import Solution

_SAME = 1e-4  # of the size of the domain, as in a mesh file with few digits


def check_start(start: object, degree: int, domain: Boundary, onto: Boundary | None = None) -> None:
    """Require None, or a solution of this degree on these domains."""
    if start is None:
        return
    with located("start"):
        wanted = "transport" if onto else "solve"
        if not isinstance(start, Solution) or bool(start._contents.ends) != bool(onto):
            raise InputError(f"give a result of {wanted}; `load` reads one from its .h5 file")
        contents = start._contents
        if not _are_the_same(contents.boundary, domain):
            raise InputError("it is on another domain; leave it out for this one")
        if contents.ends and onto and not _are_the_same(contents.ends.onto, onto):
            raise InputError("it maps onto another domain; leave it out for this one")
        if (earlier := start.record["degree"]) != degree:
            raise InputError(
                f"it has degree {earlier}, and this solve {degree}; leave it out, or give "
                f"degree={earlier} if your other options allow that"
            )


def _are_the_same(first: Boundary, second: Boundary) -> bool:
    pairs = (first, second), (second, first)
    return all(np.abs(a.gauge(b.sample(64)) - 1).max() < _SAME for a, b in pairs)
