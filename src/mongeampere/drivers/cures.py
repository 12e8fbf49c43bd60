"""What to advise when Newton's method fails. It depends on the problem and the options."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mongeampere.base.errors import NotConverged, SolveError, format_point
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.settings import Settings
from mongeampere.problem.transport.data import TransportData

_LARGEST_EPS = 0.5
_BOUNDARY_POINTS = 64
_ANY_GRADIENT = np.array([0.6, 0.7])
_OUT_OF_SCALE = 1e150  # its square is near the largest double


@contextmanager
def with_cure(
    problem: ProblemData | TransportData, settings: Settings, offers_tol: bool = True
) -> Iterator[None]:
    """Add a cure to the cause. A study has no tolerance to offer."""
    try:
        yield
    except NotConverged as error:
        if settings.solver_parameters:
            cure = "change the solver options, or leave them out"
        elif isinstance(problem, TransportData):
            cure = _one_of(["smoother densities", *_other_meshes(error, settings)])
        else:
            cure = _for_dirichlet_data(error, problem, settings, offers_tol)
        raise SolveError(f"{error}; {cure}") from None


def _for_dirichlet_data(
    error: NotConverged, problem: ProblemData, settings: Settings, offers_tol: bool
) -> str:
    boundary = problem.domain.boundary
    points = boundary.sample(_BOUNDARY_POINTS)
    g = problem.g.limits(points, boundary)
    if isinstance(problem.f, Dependent):
        # At points inside, so that a singularity in x and y is not taken for one in u.
        gradients = np.tile(_ANY_GRADIENT, (len(points), 1))
        f = problem.f.values(Jet(boundary.scatter(len(points)), g, gradients))
        if (is_singular := ~np.isfinite(f)).any():
            first = is_singular.argmax()
            return (
                f"f is {'infinite' if np.isinf(f[first]) else 'undefined'} where u = g, as at "
                f"{format_point(points[first])}; keep u away from {g[first]:.6g} in f, such as "
                "(0.1 - u)^(-4) in the place of (-u)^(-4)"
            )
        tries = ["a smaller f or domain", *_other_meshes(error, settings)]
        return f"the problem may have no solution; {_one_of(tries)}"
    if np.abs(g).max() > _OUT_OF_SCALE:
        return "g is too large for doubles; divide g by a constant, and f by its square"
    if offers_tol and settings.tol is None and settings.advice_on_tol:
        return f"the mesh may miss a feature of the data or the domain; {settings.advice_on_tol}"
    return _one_of(["smoother data", *_other_meshes(error, settings)])


def _other_meshes(error: NotConverged, settings: Settings) -> list[str]:
    """A larger ε is no help if the first stage has failed, and no choice under a tolerance."""
    may_raise_eps = settings.tol is None and error.at_eps < _LARGEST_EPS
    return ["another level", "a larger ε"] if may_raise_eps else ["another level"]


def _one_of(tries: list[str]) -> str:
    return f"try {', '.join(tries[:-1])} or {tries[-1]}"
