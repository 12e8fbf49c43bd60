"""Test a problem's data at sample points, before any mesh is refined."""

import numpy as np

from mongeampere.arrays import Array, cross, length
from mongeampere.errors import InputError, format_point, located
from mongeampere.fields import Determinant, Field, Formula, Sampled
from mongeampere.geometry.boundary import STRAIGHT, Boundary, turning_angles

NO_CONVEX_SOLUTION = "no convex function takes these boundary values"
_INSIDE = 0.999  # data may blow up at the boundary, so searches keep this far in
_BLUNT_CORNER = 25.0  # degrees


def check_data(boundary: Boundary, f: Field, g: Field, u: Field | None) -> list[str]:
    """Raise InputError for impossible data, and return warnings about doubtful data."""
    inside, outline = _interior_points(boundary), boundary.sample(512)
    if u is not None:
        require_finite("u", u.limits(outline, boundary), outline)
        require_finite("u", u.values(inside), inside)
        if not u.is_discrete:
            _check_convex(u, boundary, inside)
    g_values = g.limits(outline, boundary)
    require_finite("g", g_values, outline)
    if isinstance(g, Formula | Sampled):
        _check_no_pole(g, boundary)

    if isinstance(f, Determinant):
        assert u is not None
        with located("u"):
            values = f.values(inside)
        require_density(values, inside, f)
        _check_no_concentrated_mass(u, f, boundary)
    else:
        require_density(f.values(inside), inside, f)
        if isinstance(f, Formula | Sampled):  # too slow on a Firedrake mesh
            _check_extremes(f, boundary, inside)
        if u is not None and not (u.is_discrete or f.is_discrete):
            _check_determinant(f, u, inside)
    if u is not None and g is not u and not (u.is_discrete or g.is_discrete):
        _check_trace(g_values, u.limits(outline, boundary), outline, np.ptp(u.values(inside)))
    return _concave_sides(g, boundary) + _blunt_corners(boundary)


def require_finite(name: str, values: Array, points: Array) -> None:
    wrong = ~np.isfinite(values)
    if wrong.any():
        place = format_point(points[wrong][0])
        raise InputError(f"{name} is not finite at {place}; correct it or change the domain")


def require_density(values: Array, points: Array, f: Field) -> None:
    """f must be finite, and not negative beyond rounding."""
    derived = isinstance(f, Determinant)
    require_finite("f = det D²u" if derived else "f", values, points)
    if len(values) and values.min() < -1e-13 * np.abs(values).max():
        found = f"{values.min():.3g} at {format_point(points[values.argmin()])}"
        if derived:
            raise InputError(f"u is not convex: det D²u is {found}; give a convex u")
        raise InputError(f"f is negative: {found}; det D²u = f needs f ≥ 0, such as max(f, 0)")


def _interior_points(boundary: Boundary, count: int = 4000) -> Array:
    """Evenly scattered, and irrational so as to miss kinks and removable singularities."""
    steps = np.arange(1, count + 1)
    position = (steps * 0.7548776662466927 % 1) * len(boundary.knots)
    radius = _INSIDE * np.sqrt(steps * 0.5698402909980532 % 1)
    outline = boundary.at(position.astype(int), position % 1)
    return boundary.centre + radius[:, None] * (outline - boundary.centre)


def _noise(values: Array, boundary: Boundary) -> float:
    """How far rounding, in the points or in the formula, may move such values."""
    relative = 1e-9 + boundary.rounding / boundary.diameter
    return float(relative * np.ptp(values) + 1e-13 * np.abs(values).max())


def _check_convex(u: Field, boundary: Boundary, inside: Array) -> None:
    values, others = u.values(inside), np.random.default_rng(0).permutation(inside)
    for reach in (1, 0.1, 0.01):
        middle, end = inside + reach / 2 * (others - inside), inside + reach * (others - inside)
        excess = u.values(middle) - (values + u.values(end)) / 2
        if excess.max() > _noise(values, boundary):
            place = format_point(middle[excess.argmax()])
            raise InputError(f"u is not convex near {place}; give a convex u")


def _check_extremes(f: Field, boundary: Boundary, inside: Array) -> None:
    """Zoom in on the least and the greatest sample, to find narrow dips and poles."""
    stencil = np.mgrid[-2:3, -2:3].reshape(2, -1).T * boundary.diameter / 100
    samples = f.values(inside)
    deep = boundary.gauge(inside) < 0.9
    for sign, eligible in ((-1, True), (1, True), (1, deep)):
        best, history = inside[np.where(eligible, sign * samples, -np.inf).argmax()], []
        for step in range(30):
            points = best + stencil / 2**step
            points = points[boundary.gauge(points) <= _INSIDE]
            values = f.values(points)
            index = np.where(np.isnan(values), -np.inf, sign * values).argmax()
            best = points[index]
            history.append(values[index])
        if sign > 0 and (np.isinf(history[-1]) or history[-1] > 30 * history[15] > 0):
            place = format_point(np.round(best / boundary.diameter, 7) * boundary.diameter + 0)
            raise InputError(f"f is not finite at {place}; cap it, such as min(f, 1e12)")
        require_density(np.r_[history[-1], samples], np.vstack([best, inside]), f)


def _check_determinant(f: Field, u: Field, inside: Array) -> None:
    try:
        xx, xy, yy = u.hessian(inside)
    except InputError:
        return  # too complex to differentiate, and nothing depends on it
    given, derived = f.values(inside), xx * yy - xy**2
    relative, noise, share = (1e-4, 1e-10, 0.001) if u.has_hessian else (1e-2, 1e-4, 0.2)
    floor = (
        0 if u.has_hessian else (1e-4 * np.abs(u.values(inside)).max() / np.ptp(inside) ** 2) ** 2
    )
    wrong = np.abs(given - derived) > relative * given + noise * (xx**2 + yy**2) + floor
    if wrong.mean() > share:
        first = wrong.argmax()
        raise InputError(
            f"f and u disagree: at {format_point(inside[first])} f is {given[first]:.6g} but "
            f"det D²u is {derived[first]:.6g}; correct one, or leave f out to derive it"
        )


def _check_trace(g: Array, u: Array, outline: Array, variation: float) -> None:
    worst = np.abs(g - u).argmax()
    if abs(g[worst] - u[worst]) > 1e-5 * variation + 1e-12 * abs(u[worst]):
        raise InputError(
            f"g and u disagree: at {format_point(outline[worst])} g is {g[worst]:.6g} but u is "
            f"{u[worst]:.6g}; correct one, or leave g out to derive it"
        )


def _check_no_concentrated_mass(u: Field, f: Field, boundary: Boundary) -> None:
    """∫ det D²u is the area that ∇u covers, unless a cone's tip or a crease takes a share.

    That share, unlike the error of the quadrature, stays when the points get denser.
    """
    missing = 0.0
    for rings in (40, 240):
        rim = 0.98 * (boundary.sample(10 * rings + 1) - boundary.centre)
        slopes = u.gradient(boundary.centre + rim)
        slopes -= slopes.mean(axis=0)
        covered = cross(slopes, np.roll(slopes, -1, axis=0)).sum() / 2
        radii, following = (np.arange(rings) + 0.5) / rings, np.roll(rim, -1, axis=0)
        points = boundary.centre + radii[:, None, None] * (rim + following) / 2
        areas = np.outer(radii / rings, cross(rim, following)).ravel()
        before, missing = missing, covered - np.nansum(f.values(points.reshape(-1, 2)) * areas)
        if not missing > max(0.01 * abs(covered) + 1e-3 * length(slopes).max() ** 2, 0.7 * before):
            return
    raise InputError(
        "u has a tip or a crease where det D²u is a measure and not a function, so f cannot "
        "be derived; smooth it, such as sqrt(x^2 + y^2 + 0.01)"
    )


def _check_no_pole(g: Field, boundary: Boundary) -> None:
    """Zoom in on the largest |g|, by its position along the chain of arcs."""
    arcs = len(boundary.knots)
    positions, history = np.arange(0, arcs, arcs / 509), []
    for step in range(30):
        positions = positions % arcs % arcs  # -1e-17 % 4 is 4
        points = boundary.at(positions.astype(int), positions % 1)
        sizes = np.nan_to_num(np.abs(g.limits(points, boundary)), posinf=np.inf)
        history.append(sizes.max())
        positions = positions[sizes.argmax()] + np.arange(-2, 3) * arcs / 509 / 2 ** (step + 1)
    if np.isinf(history[-1]) or history[-1] > 30 * history[15] > 0:
        place = format_point(points[sizes.argmax()])
        raise InputError(f"g is not finite at {place}; correct it or change the domain")


def _concave_sides(g: Field, boundary: Boundary) -> list[str]:
    if g.is_discrete:
        return []
    points = boundary.sample(256)
    each = len(points) // len(boundary.knots)
    straight = np.repeat(boundary.weights == 1, each)
    inside_a_side = straight & np.roll(straight, 1) & (turning_angles(points) < STRAIGHT)
    values = g.limits(points, boundary)
    before, after = (length(np.roll(points, shift, axis=0) - points) for shift in (1, -1))
    chord = (after * np.roll(values, 1) + before * np.roll(values, -1)) / (before + after)
    excess = np.where(inside_a_side, values - chord, 0)
    if excess.max() <= 100 * _noise(values, boundary) + 1e-14:
        return []
    place = format_point(points[excess.argmax()])
    return [
        f"g is not convex along the side at {place}: {NO_CONVEX_SOLUTION}, and the result "
        "solves the regularised problem only"
    ]


def _blunt_corners(boundary: Boundary) -> list[str]:
    blunt = boundary.is_corner & (np.degrees(turning_angles(boundary.knots)) < _BLUNT_CORNER)
    if not blunt.any():
        return []
    return [
        f"the corner at {format_point(boundary.knots[blunt][0])} is so blunt that the method "
        "converges very slowly; if the boundary is meant to be curved there, set `corners`"
    ]
