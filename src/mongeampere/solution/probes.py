"""The values of a solution at points."""

from collections.abc import Callable
from dataclasses import replace

import firedrake as fd
import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.solution.convexify import envelope_of


def evaluator(u: fd.Function, convexified: bool) -> Callable[[Array], Array]:
    """Of a convexified u it gives the envelope itself, which is convex between the nodes too."""
    if convexified:
        envelope = envelope_of(u)
        return lambda points: envelope(points) if len(points) else np.empty(0)
    cellwise = replace(Cellwise.of(u), extrapolates=False)

    def values(points: Array) -> Array:
        found = cellwise(points).ravel()
        if any(u.comm.allgather(np.isnan(found).any())):
            raise InputError(
                "a probe is outside the solution's mesh; if that has moved, solve again"
            )
        return found

    return values
