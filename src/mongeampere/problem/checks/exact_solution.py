"""An exact solution must be convex, and agree with the f and g beside it."""

from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.checks.sampling import noise
from mongeampere.problem.fields import Field
from mongeampere.problem.masses import PointMasses

_CHORD_LENGTHS = (1, 0.1, 0.01)  # as shares of the way to another sample


class _Leeway(NamedTuple):
    """How far det D²u may be from f."""

    of_f: float
    of_hessian: float  # a share of |D²u|², for cancellation
    of_u: float  # a share of u over the domain's area, for rounding in differences
    outliers: float  # the share of the samples that may be further still, as at a kink


_DIFFERENTIATED, _DIFFERENCED = _Leeway(1e-4, 1e-10, 0, 0.001), _Leeway(1e-2, 1e-4, 1e-4, 0.2)
_TRACE_OF_RANGE, _TRACE_OF_SIZE = 1e-5, 1e-12

_RINGS = (40, 240)  # of the coarse and the fine quadrature
_POINTS_FOR_EACH_RING = 10
_RIM = 0.98  # slopes may blow up at the boundary itself
# Less missing mass than these shares of the whole, and of the largest slope², is not noticed.
_MASS_SHARE, _SLOPE_SHARE = 0.01, 1e-3
_POINTS_AROUND_A_TIP = 4000
_TIP_RADIUS = 1e-3  # of the distance to the boundary
_TIP_LEEWAY = 0.02
_STAYS = 0.7  # on the finer rule; an error of the quadrature falls faster


def check_convex(u: Field, boundary: Boundary, inside: Array) -> None:
    values, others = u.values(inside), np.random.default_rng(0).permutation(inside)
    for reach in _CHORD_LENGTHS:
        middle, end = inside + reach / 2 * (others - inside), inside + reach * (others - inside)
        excess = u.values(middle) - (values + u.values(end)) / 2
        if excess.max() > noise(values, boundary):
            place = format_point(middle[excess.argmax()])
            raise InputError(f"u is not convex near {place}; give a convex u")


def check_determinant(f: Field, u: Field, inside: Array) -> None:
    try:
        xx, xy, yy = u.hessian(inside)
    except InputError:
        return  # too complex to differentiate, and nothing depends on it
    given, derived = f.values(inside), xx * yy - xy**2
    leeway = _DIFFERENTIATED if u.has_hessian else _DIFFERENCED
    curvature_noise = leeway.of_u * np.abs(u.values(inside)).max() / np.ptp(inside) ** 2
    allowed = leeway.of_f * given + leeway.of_hessian * (xx**2 + yy**2) + curvature_noise**2
    wrong = np.abs(given - derived) > allowed
    if wrong.mean() > leeway.outliers:
        first = wrong.argmax()
        cure = "correct one" + (", or leave f out to derive it" if u.has_hessian else "")
        raise InputError(
            f"f and u disagree: at {format_point(inside[first])} f is {given[first]:.6g} but "
            f"det D²u is {derived[first]:.6g}; {cure}"
        )


def check_trace(g: Array, u: Array, outline: Array, variation: float) -> None:
    worst = np.abs(g - u).argmax()
    if abs(g[worst] - u[worst]) > _TRACE_OF_RANGE * variation + _TRACE_OF_SIZE * abs(u[worst]):
        raise InputError(
            f"g and u disagree: at {format_point(outline[worst])} g is {g[worst]:.6g} but u is "
            f"{u[worst]:.6g}; correct one, or leave g out to derive it"
        )


def _area_of_loop(points: Array) -> float:
    return float(cross(points, np.roll(points, -1, axis=0)).sum() / 2)


def _integral(f: Field, centre: Array, rim: Array, rings: int) -> float:
    """By the midpoint rule, on rings inside the loop centre + rim."""
    radii, following = (np.arange(rings) + 0.5) / rings, np.roll(rim, -1, axis=0)
    points = centre + radii[:, None, None] * (rim + following) / 2
    areas = np.outer(radii / rings, cross(rim, following)).ravel()
    return float(np.nansum(f.values(points.reshape(-1, 2)) * areas))


def check_tips(u: Field, boundary: Boundary, masses: PointMasses) -> None:
    """At each point mass, ∇u must cover an area that equals the mass."""
    angles = 2 * np.pi * (np.arange(_POINTS_AROUND_A_TIP) + 0.5) / _POINTS_AROUND_A_TIP
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = _TIP_RADIUS * boundary.distances(masses.points)
    for point, radius in zip(masses.points, radii, strict=True):
        given = masses.masses[length(masses.points - point) < radius].sum()
        gradients = u.gradient(point + radius * circle)
        covered = _area_of_loop(gradients - gradients.mean(axis=0))
        if abs(covered - given) > _TIP_LEEWAY * given:
            raise InputError(
                f"masses and u disagree: at {format_point(point)} the mass is {given:.6g} but the "
                f"tip of u holds {covered:.3g}; correct one"
            )


def check_concentrated_mass(u: Field, f: Field, boundary: Boundary, masses: PointMasses) -> None:
    """∫ det D²u is the area that ∇u covers, unless a cone's tip or a crease takes a part.

    That part, unlike the error of the quadrature, stays when the points get denser. It must be
    among the given `masses`.
    """
    in_tips = masses.masses[boundary.gauge(masses.points) < _RIM].sum()
    missing = 0.0
    for rings in _RINGS:
        rim = _RIM * (boundary.sample(_POINTS_FOR_EACH_RING * rings + 1) - boundary.centre)
        slopes = u.gradient(boundary.centre + rim)
        slopes -= slopes.mean(axis=0)
        covered = _area_of_loop(slopes)
        before, missing = missing, covered - in_tips - _integral(f, boundary.centre, rim, rings)
        noticeable = _MASS_SHARE * abs(covered) + _SLOPE_SHARE * length(slopes).max() ** 2
        if not missing > max(noticeable, _STAYS * before):
            return
    raise InputError(
        "u has a tip or a crease where det D²u is a measure and not a function, so f cannot "
        "be derived; give each tip as a point mass (--mass X,Y,M), or smooth it, such as "
        "sqrt(x^2 + y^2 + 0.01)"
    )
