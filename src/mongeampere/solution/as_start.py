"""Whether an earlier solution can start a solve."""

import numpy as np

from mongeampere.base.errors import InputError, located
from mongeampere.geometry.boundary import Boundary
from mongeampere.solution.solution import Solution

_SAME = 1e-4  # of the size of the domain, as in a mesh file with few digits


def check_start(start: object, made_by: str, degree: int, domain: Boundary) -> None:
    """Require None, or a result of the function `made_by`, of this degree and on this domain."""
    if start is None:
        return
    with located("start"):
        if not isinstance(start, Solution) or start._made_by != made_by:
            raise InputError(f"give a result of {made_by}; `load` reads one from its .h5 file")
        if not are_the_same(start._contents.boundary, domain):
            raise InputError("it is on another domain; leave it out for this one")
        earlier_degree = start.record["degree"]
        if earlier_degree != degree:
            raise InputError(
                f"it has degree {earlier_degree}, and this solve {degree}; leave it out, or give "
                f"degree={earlier_degree} if your other options allow that"
            )


def are_the_same(first: Boundary, second: Boundary) -> bool:
    """Tell whether samples of each boundary lie on the other."""
    pairs = (first, second), (second, first)
    return all(np.abs(a.gauge(b.sample(64)) - 1).max() < _SAME for a, b in pairs)
