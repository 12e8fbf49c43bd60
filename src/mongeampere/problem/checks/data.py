"""Test a problem's data at sample points, before any mesh is refined."""

import numpy as np

from mongeampere.base.errors import located
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.checks import boundary_values, density, exact_solution, solvability
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.dependent import Along, Dependent
from mongeampere.problem.fields import Determinant, Field, Formula, Sampled
from mongeampere.problem.masses import PointMasses

_INNER_POINTS, _OUTLINE_POINTS = 4000, 512


def check_data(
    boundary: Boundary, f: Field | Dependent, g: Field, u: Field | None, masses: PointMasses
) -> None:
    """Raise InputError for impossible data."""
    inside, outline = boundary.scatter(_INNER_POINTS), boundary.sample(_OUTLINE_POINTS)
    everywhere = np.vstack([outline, inside[:_OUTLINE_POINTS]])
    for name, field, points in (("u", u, everywhere), ("f", f, everywhere), ("g", g, outline)):
        if isinstance(field, Field):
            with located(name):
                field.require_known(boundary, points)
    if u is not None:
        require_finite("u", u.limits(outline, boundary), outline)
        require_finite("u", u.values(inside), inside)
        if not u.is_discrete:
            exact_solution.check_convex(u, boundary, inside)

    g_values = g.limits(outline, boundary)
    require_finite("g", g_values, outline)
    if _is_quick(g):
        boundary_values.check_no_pole(g, boundary)

    if isinstance(f, Dependent):
        solvability.check_not_too_large(f, boundary)
        if u is not None and not u.is_discrete:
            exact_solution.check_determinant(Along(f, u), u, inside)
    elif isinstance(f, Determinant):
        assert u is not None
        with located("u"):
            values = f.values(inside)
        density.require_density(values, inside, f)
        exact_solution.check_concentrated_mass(u, f, boundary, masses)
    else:
        density.require_density(f.values(inside), inside, f)
        if _is_quick(f):
            density.check_extremes(f, boundary, inside)
        if u is not None and not (u.is_discrete or f.is_discrete):
            exact_solution.check_determinant(f, u, inside)

    if u is not None and masses and not u.is_discrete:
        exact_solution.check_tips(u, boundary, masses)
    if u is not None and g is not u and not (u.is_discrete or g.is_discrete):
        variation = np.ptp(u.values(inside))
        exact_solution.check_trace(g_values, u.limits(outline, boundary), outline, variation)


def _is_quick(field: Field) -> bool:
    """A search calls a field many times, which is too slow on a Firedrake mesh."""
    return isinstance(field, Formula | Sampled)
