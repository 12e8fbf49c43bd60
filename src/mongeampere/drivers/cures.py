"""What to advise when Newton's method fails. It depends on the problem and the options."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

import numpy as np

from mongeampere.base.errors import NotConverged, SolveError, format_point
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.settings import Settings

_LARGEST_EPS = 0.5
_BOUNDARY_POINTS = 64
_ANY_GRADIENT = np.array([0.6, 0.7])
_OUT_OF_SCALE = 1e150  # its square is near the largest double


@contextmanager
def with_cure(settings: Settings, cure_for: Callable[[NotConverged], str]) -> Iterator[None]:
    """Add a cure to a failure of Newton's method. The user's own options are the first suspect."""
    try:
        yield
    except NotConverged as error:
        if settings.solver_parameters:
            raise SolveError(error.cause, "change the solver options, or leave them out") from None
        raise SolveError(error.cause, cure_for(error)) from None


def for_dirichlet_problem(problem: ProblemData, settings: Settings) -> AbstractContextManager[None]:
    """Return `with_cure` for the failures of this problem."""
    return with_cure(settings, partial(_cure_for_dirichlet_data, problem, settings))


def try_this_or_other_meshes(first: str, error: NotConverged, settings: Settings) -> str:
    """Advise `first`, another level, and a larger ε if the user can give one that may help."""
    if settings.tol is None and error.at_eps < _LARGEST_EPS:
        return f"try {first}, another level or a larger ε"
    return f"try {first} or another level"


def _cure_for_dirichlet_data(problem: ProblemData, settings: Settings, error: NotConverged) -> str:
    boundary = problem.domain.boundary
    points = boundary.sample(_BOUNDARY_POINTS)
    g = problem.g.limits(points, boundary)
    if isinstance(problem.f, Dependent):
        # At points inside, so that a singularity in x and y is not taken for one in u.
        gradients = np.tile(_ANY_GRADIENT, (len(points), 1))
        f = problem.f.values(Jet(boundary.scatter(len(points)), g, gradients))
        is_singular = ~np.isfinite(f)
        if is_singular.any():
            first = is_singular.argmax()
            return (
                f"f is {'infinite' if np.isinf(f[first]) else 'undefined'} where u = g, as at "
                f"{format_point(points[first])}; keep u away from {g[first]:.6g} in f, such as "
                "(0.1 - u)^(-4) in the place of (-u)^(-4)"
            )
        advice = try_this_or_other_meshes("a smaller f or domain", error, settings)
        return f"the problem may have no solution; {advice}"
    if np.abs(g).max() > _OUT_OF_SCALE:
        return "g is too large for doubles; divide g by a constant, and f by its square"
    if settings.tol is None and settings.advice_on_tol:
        return f"the mesh may miss a feature of the data or the domain; {settings.advice_on_tol}"
    return try_this_or_other_meshes("smoother data", error, settings)
