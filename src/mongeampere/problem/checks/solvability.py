"""An f that grows fast with ∇u can ask for more than the whole plane of gradients."""

import numpy as np

from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.checks.density import require_density
from mongeampere.problem.dependent import Dependent, Jet

_PLACES, _QUADRATURE_POINTS = 24, 20_000
_LOG_SLOPES = np.arange(-24, 24, 0.25)
_DIRECTIONS = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
_NEGLIGIBLE = 1e-6  # a share of the integral over the gradients, in its last ring
_LEEWAY = 1.001


def check_not_too_large(f: Dependent, boundary: Boundary) -> None:
    """If f ≥ K(x) R(∇u), then ∫ K dx ≤ ∫ det D²u / R(∇u) dx ≤ ∫ dp / R(p) over the plane.

    We take K = f(x, 0). For Gauss curvature this is ∫ K ≤ π.
    """
    if f.uses_u:
        return
    points, weights = boundary.quadrature(_QUADRATURE_POINTS)
    at_rest = f.values(Jet(points, 0 * weights, 0 * points))
    if not (np.isfinite(at_rest).all() and at_rest.max() > 0):
        return
    require_density(at_rest, points, None)
    positive = np.flatnonzero(at_rest > 0)
    places = positive[np.random.default_rng(0).integers(len(positive), size=_PLACES)]

    slopes = np.outer(np.exp(_LOG_SLOPES), _DIRECTIONS).ravel()
    gradients = np.column_stack([slopes.real, slopes.imag])
    with np.errstate(all="ignore"):
        growth = [
            f.values(Jet(0 * gradients + points[k], 0 * slopes.real, gradients)) / at_rest[k]
            for k in places
        ]
        rings = (np.abs(slopes) ** 2 / np.min(growth, axis=0).clip(0)).reshape(len(_LOG_SLOPES), -1)
    rings = 2 * np.pi * np.diff(_LOG_SLOPES)[0] * rings.mean(axis=1)
    room, demand = rings.sum(), weights @ at_rest
    if rings[-1] < _NEGLIGIBLE * room and demand > _LEEWAY * room:
        raise InputError(
            f"there is no solution: the integral of f at ∇u = 0 is {demand:.4g}, and f grows so "
            f"fast with ∇u that it can be {room:.4g} at most; lower f or shrink the domain"
        )
