"""How to solve: the arguments of `solve`, checked before Firedrake is loaded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, format_point, located
from mongeampere.formula import quantities
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain
from mongeampere.problem.checks.boundary_values import NO_CONVEX_SOLUTION
from mongeampere.problem.data import ProblemData
from mongeampere.problem.transport.data import TransportData

DEFAULT_EPS = 1e-3
DEFAULT_NEWTON_TOL = 1e-4
# On stretched cells where D²u vanishes, the iterates may go on flickering far below the error.
_ADAPTIVE_NEWTON_TOL = 0.03
#: Of the range of u. From this tolerance down, cubics take less time than quadratics.
CUBIC_SHARE = 1e-4
_PICTURE_NEWTON_TOL = 0.1  # the last step, over the change from the level below
_DEFAULT_VERTICES, _FIRST_VERTICES = 5000, 30
_ADAPT_BUDGET, _TOL_BUDGET = 20_000, 300_000
_ADAPT_HAS_NO_EFFECT = (
    "adapt has no effect: with tol, pictures are refined uniformly; give only one"
)


@dataclass(frozen=True)
class Tolerance:
    value: float
    is_share: bool

    @classmethod
    def read(cls, given: object) -> Tolerance:
        """Read a number, or a percentage such as "0.1%"."""
        if isinstance(given, str) and given.strip().endswith("%"):
            return cls(quantities.positive("tol", given.strip()[:-1]) / 100, is_share=True)
        return cls(quantities.positive("tol", given), is_share=False)

    def of(self, whole: float) -> float:
        """Return it as a number; `whole` is what a share refers to."""
        return self.value * whole if self.is_share else self.value


@dataclass(frozen=True)
class Settings:
    eps: float
    level: int
    degree: int = 1
    adapt: bool = False
    tol: Tolerance | None = None
    max_vertices: int | None = None
    convexify: bool = False
    estimate: bool = True
    with_errors_of_w: bool = False  # in the record, if u is known
    probes: Array = field(default_factory=lambda: np.empty((0, 2)))
    newton_tol: float = DEFAULT_NEWTON_TOL
    solver_parameters: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # about options that have not had their effect
    #: How to change these options for a tolerance. It is empty if the problem allows none.
    advice_on_tol: str = ""

    def with_warnings(self, more: Iterable[str]) -> Settings:
        return replace(self, warnings=(*self.warnings, *more))

    @property
    def budget(self) -> int:
        """Return the `max_vertices` of an adaptive solve."""
        assert self.max_vertices is not None
        return self.max_vertices


def check_degree(degree: object) -> int:
    return quantities.whole("degree", degree, 1, 3)


def check_newton_tol(value: object) -> float:
    tolerance = quantities.positive("newton_tol", value)
    if tolerance > 0.1:
        raise InputError(f"newton_tol must be at most 0.1, not {value}")
    return tolerance


def listed_probes(probes: Any) -> Sequence[Any] | Array:
    """Return the points in a list that can be read twice. A single point will do too."""
    if isinstance(probes, str) and probes:
        return [probes]
    if not isinstance(probes, Iterable):
        raise InputError(f"probe: give a list of points, such as [(0.3, 0.2)], not {probes!r}")
    listed = probes if isinstance(probes, Sequence | np.ndarray) else list(probes)
    is_one_point = len(listed) == 2 and all(isinstance(each, Real) for each in listed)
    return [listed] if is_one_point else listed


def read_probes(probes: Any) -> Array:
    """Return the points as the rows of an array."""
    listed = listed_probes(probes)
    is_table = isinstance(listed, np.ndarray) and listed.dtype == float and listed.ndim == 2
    if is_table and np.shape(listed)[1] == 2 and np.isfinite(listed).all():
        return np.asarray(listed)
    with located("probe"):
        return np.array([quantities.point(probe) for probe in listed]).reshape(-1, 2)


def check_probes(probes: Any, boundary: Boundary) -> Array:
    points = read_probes(probes)
    outside = ~boundary.contains(points)
    if outside.any():
        place = format_point(points[outside][0])
        raise InputError(f"the point {place} is outside the domain; choose a point in it")
    return points


def check_settings(
    problem: ProblemData | TransportData,
    *,
    eps: object = None,
    level: object = None,
    degree: object = None,
    adapt: object = False,
    tol: object = None,
    max_vertices: object = None,
    convexify: object = False,
    estimate: object = True,
    probes: Any = (),
    newton_tol: object = None,
    solver_parameters: Any = None,
) -> Settings:
    """Check the arguments of `solve` or `transport`, and fill in their defaults."""
    domain, has_tol = problem.domain, tol is not None
    has_pictures = isinstance(problem, TransportData) and problem.has_pictures
    if has_tol:
        _require_fit_for_a_tolerance(problem, eps, estimate)
    if not isinstance(solver_parameters, Mapping | None):
        raise InputError("solver_parameters must map PETSc's option names to values")
    order = _degree(degree, domain, has_tol, bool(convexify))
    budget = _budget(max_vertices, order, has_tol, bool(adapt))
    if newton_tol is None:
        newton_tol = DEFAULT_NEWTON_TOL if budget is None else _ADAPTIVE_NEWTON_TOL
        newton_tol = _PICTURE_NEWTON_TOL if has_pictures else newton_tol
    return Settings(
        eps=quantities.epsilon(DEFAULT_EPS if eps is None else eps),
        level=_first_level(level, domain, budget, refinements=int(has_tol)),
        degree=order,
        adapt=budget is not None,
        tol=Tolerance.read(tol) if has_tol else None,
        max_vertices=budget,
        convexify=bool(convexify),
        estimate=bool(estimate),
        probes=check_probes(probes, domain.boundary),
        newton_tol=check_newton_tol(newton_tol),
        solver_parameters=dict(solver_parameters or {}),
        warnings=(_ADAPT_HAS_NO_EFFECT,) if adapt and has_tol and has_pictures else (),
        advice_on_tol=_advice_on_tol(
            problem,
            eps=eps is not None,
            degree=bool(convexify) and order > 1,
            max_vertices=max_vertices is not None,
            estimate=not estimate,
        ),
    )


def _advice_on_tol(problem: ProblemData | TransportData, **is_in_the_way: bool) -> str:
    if any(NO_CONVEX_SOLUTION in warning for warning in problem.warnings):
        return ""
    advice = "add --tol 0.1% (in Python tol='0.1%')"
    options = [name for name, holds in is_in_the_way.items() if holds]
    return (
        f"{advice} and leave out the option for {' and for '.join(options)}" if options else advice
    )


def _require_fit_for_a_tolerance(
    problem: ProblemData | TransportData, eps: object, estimate: object
) -> None:
    if eps is not None:
        raise InputError("tol chooses eps by itself; give only one of them")
    if not estimate:
        raise InputError("tol rests on the estimate; leave that switched on")
    for warning in problem.warnings:
        if NO_CONVEX_SOLUTION in warning:
            raise InputError(f"{warning}; correct g, or leave out tol")


def _degree(given: object, domain: Domain, has_tol: bool, convexify: bool) -> int:
    """Prefer degree 2 for a tolerance or for curved cells; but an envelope is piecewise linear."""
    if given is None:
        return 2 if (has_tol or domain.has_curved_cells) and not convexify else 1
    if has_tol and convexify and check_degree(given) > 1:
        raise InputError("tol holds for a convex envelope at degree 1 only; leave out the degree")
    return check_degree(given)


def _budget(given: object, degree: int, has_tol: bool, adapt: bool) -> int | None:
    if given is None:
        return _TOL_BUDGET // degree**2 if has_tol else _ADAPT_BUDGET if adapt else None
    if not (has_tol or adapt):
        raise InputError("max_vertices limits adaptive meshes; add adapt or tol, or leave it out")
    return quantities.whole("max_vertices", given, 1, 10**9)


def _first_level(given: object, domain: Domain, budget: int | None, refinements: int) -> int:
    """Choose the level to solve on or to start from. So many `refinements` must fit the budget."""
    if given is not None:
        level = quantities.whole("level", given, 0, quantities.MAX_LEVEL)
    elif domain.from_mesh:
        level = 0
    elif budget is None:
        level = domain.level_with(_DEFAULT_VERTICES)
    else:
        affordable = domain.level_with(budget + 1) - 1 - refinements
        level = max(min(domain.level_with(_FIRST_VERTICES), affordable), 0)
    if budget is not None and (needed := domain.vertex_count(level + refinements)) > budget:
        cure = "raise max_vertices" + (" or lower the level" if level else "")
        raise InputError(f"the first mesh already needs {needed} vertices; {cure}")
    return level
