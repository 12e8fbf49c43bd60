"""A user's problem as a proof states it, or the reason why none can."""

from fractions import Fraction
from typing import Any

import numpy as np

from mongeampere.base.arrays import FORMULA_ROUNDING
from mongeampere.base.errors import InputError, located
from mongeampere.formula import exact
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.outline import distinct_vertices
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.fields import Determinant, Field, Formula
from mongeampere.proof.domain import MOST_CORNERS
from mongeampere.proof.file import NotAProof
from mongeampere.proof.steps import steps_of

Point = tuple[Fraction, Fraction]
_SAMPLES = 1000


def statement_of(problem: ProblemData) -> dict[str, Any]:
    """Return the domain, f and g in exact numbers."""
    if isinstance(problem.f, Dependent):
        raise InputError("enclose cannot prove bounds for an f that depends on u; use solve")
    if problem.masses:
        raise InputError("enclose cannot prove bounds with point masses; use solve")
    if isinstance(problem.f, Determinant):
        with located("u"):
            f = exact.determinant(_text(problem.u))
    else:
        with located("f"):
            f = exact.formula(_text(problem.f))
    with located("g"):
        g = exact.formula(_text(problem.g))
    if problem.nonconvex_g:
        raise InputError(f"{problem.nonconvex_g}, so no bounds can close; correct g")
    try:
        steps_of("f", f), steps_of("g", g)
    except NotAProof as error:
        raise InputError(f"{error}; simplify it, or use solve") from None
    return {"domain": _domain(problem.domain), "f": f, "g": g}


def size_if_constant(problem: ProblemData) -> float:
    """Return |u|, or 1 for u = 0, if samples show f = 0 and a constant g. Otherwise return 0."""
    assert isinstance(problem.f, Field)
    boundary = problem.domain.boundary
    f = problem.f.values(boundary.scatter(_SAMPLES))
    g = problem.g.limits(boundary.sample(_SAMPLES), boundary)
    size = float(np.abs(g).max())
    is_constant = not f.any() and np.ptp(g) <= FORMULA_ROUNDING * size
    return (size or 1) if is_constant else 0


def _text(field: Field | None) -> str:
    assert field is not None
    if not isinstance(field, Formula):
        raise InputError(
            f"enclose cannot bound a {field.description.strip('<>')} between its samples; "
            "give a formula"
        )
    return field.description


def _domain(domain: Domain) -> dict[str, Any]:
    named: Any = {"square": {}, "disc": {"disc": {"center": [0, 0], "radius": 1}}}
    given = named[domain.description] if isinstance(domain.description, str) else domain.description
    if ellipse := given.get("disc") or given.get("ellipse"):
        axes = ellipse.get("axes") or [ellipse["radius"]] * 2
        return {"ellipse": [[*map(str, _as_typed(pair))] for pair in (ellipse["center"], axes)]}
    if domain.from_mesh or domain.boundary.curved:
        kind = "a mesh" if domain.from_mesh else "a polygon whose sides are curved"
        raise InputError(
            f"enclose cannot prove bounds on {kind}; give the domain as a polygon with all its "
            "corners, a rectangle, a disc or an ellipse"
        )
    vertices = distinct_vertices(np.array(given.get("polygon", domain.boundary.knots)))
    corners = _hull([*map(_as_typed, vertices)])
    if len(corners) > MOST_CORNERS:
        raise InputError(f"enclose takes at most {MOST_CORNERS} corners; give fewer, or an ellipse")
    return {"polygon": [[*map(str, corner)] for corner in corners]}


def _as_typed(point: Any) -> Point:
    """Take each double for the shortest decimal that rounds to it, so that 0.1 is 1/10."""
    x, y = (Fraction(repr(float(each))) for each in point)
    return x, y


def _hull(points: list[Point]) -> list[Point]:
    """Return the corners anticlockwise. Qhull would round where three are nearly in a line."""

    def half(ordered: list[Point]) -> list[Point]:
        kept: list[Point] = []
        for x, y in ordered:
            while len(kept) > 1:
                (ax, ay), (bx, by) = kept[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                kept.pop()
            kept.append((x, y))
        return kept[:-1]

    return half(sorted(points)) + half(sorted(points, reverse=True))
