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
from mongeampere.problem.data import ProblemData

DEFAULT_EPS = 1e-3
DEFAULT_NEWTON_TOL = 1e-4
# On anisotropic cells where D²u vanishes, the iterates may go on flickering far below the error.
_ADAPTIVE_NEWTON_TOL = 0.03
# Numbers of vertices:
_DEFAULT_VERTICES = 5000  # of a uniform mesh
_FIRST_VERTICES = 30  # of the mesh from which an adaptive solve starts
_ADAPT_BUDGET = 20_000
_TOL_BUDGET = 300_000  # at degree 1


@dataclass(frozen=True)
class Tolerance:
    """A bound on the error: a number, or if it `is_relative` a fraction of the solution's size."""

    value: float
    is_relative: bool

    @classmethod
    def read(cls, given: object) -> Tolerance:
        """Read a number, or a percentage such as "0.1%"."""
        if isinstance(given, str) and given.strip().endswith("%"):
            return cls(quantities.positive("tol", given.strip()[:-1]) / 100, is_relative=True)
        return cls(quantities.positive("tol", given), is_relative=False)

    def of(self, size: float) -> float:
        """Return the bound for a solution of this size."""
        return self.value * size if self.is_relative else self.value


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `solve`, with their defaults filled in."""

    eps: float
    level: int
    degree: int = 1
    adapt: bool = False  # also true with a tolerance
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
    domain: Domain,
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
    """Check the options of a solve on this domain, and fill in their defaults."""
    has_tol = tol is not None
    if has_tol and eps is not None:
        raise InputError("tol chooses eps by itself; give only one of them")
    if has_tol and not estimate:
        raise InputError("tol rests on the estimate; leave that switched on")
    if not isinstance(solver_parameters, Mapping | None):
        raise InputError("solver_parameters must map PETSc's option names to values")
    checked_degree = _degree(degree, domain, has_tol, bool(convexify))
    budget = _budget(max_vertices, checked_degree, has_tol, bool(adapt))
    if newton_tol is None:
        newton_tol = DEFAULT_NEWTON_TOL if budget is None else _ADAPTIVE_NEWTON_TOL
    return Settings(
        eps=quantities.epsilon(DEFAULT_EPS if eps is None else eps),
        level=_first_level(level, domain, budget, refinements=int(has_tol)),
        degree=checked_degree,
        adapt=budget is not None,
        tol=Tolerance.read(tol) if has_tol else None,
        max_vertices=budget,
        convexify=bool(convexify),
        estimate=bool(estimate),
        probes=check_probes(probes, domain.boundary),
        newton_tol=check_newton_tol(newton_tol),
        solver_parameters=dict(solver_parameters or {}),
        advice_on_tol=_advice_on_tol(
            eps=eps is not None,
            degree=bool(convexify) and checked_degree > 1,
            max_vertices=max_vertices is not None,
            estimate=not estimate,
        ),
    )


def check_dirichlet_settings(problem: ProblemData, **options: Any) -> Settings:
    """Do as `check_settings` does. A problem with no convex solution allows no tolerance."""
    if problem.nonconvex_g is None:
        return check_settings(problem.domain, **options)
    if options.get("tol") is not None:
        raise InputError(f"{problem.warnings[0]}; correct g, or leave out tol")
    return replace(check_settings(problem.domain, **options), advice_on_tol="")


def _advice_on_tol(**is_in_the_way: bool) -> str:
    advice = "add --tol 0.1% (in Python tol='0.1%')"
    if options := [name for name, holds in is_in_the_way.items() if holds]:
        advice += f" and leave out the option for {' and for '.join(options)}"
    return advice


def _degree(given: object, domain: Domain, has_tol: bool, convexify: bool) -> int:
    """Prefer degree 2 for a tolerance or for curved cells; but an envelope is piecewise linear."""
    if given is None:
        return 2 if (has_tol or domain.has_curved_cells) and not convexify else 1
    if has_tol and convexify and check_degree(given) > 1:
        raise InputError("tol holds for a convex envelope at degree 1 only; leave out the degree")
    return check_degree(given)


def _budget(given: object, degree: int, has_tol: bool, adapt: bool) -> int | None:
    """Return the most vertices of an adaptive solve, or None for a uniform one."""
    if given is None and has_tol:
        return _TOL_BUDGET // degree**2
    if given is None:
        return _ADAPT_BUDGET if adapt else None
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
