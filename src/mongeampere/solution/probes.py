"""The values of a solution at points."""

from collections.abc import Callable

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.solution.convexify import envelope_of


def evaluator(u: fd.Function, convexified: bool) -> Callable[[Array], Array]:
    """Of a convexified u it gives the envelope itself, which is convex between the nodes too."""
    if convexified:
        return envelope_of(u)
    mesh = u.function_space().mesh()
    return lambda points: fd.PointEvaluator(mesh, points).evaluate(u).ravel()
