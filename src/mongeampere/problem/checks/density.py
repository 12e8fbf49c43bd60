"""f must be finite and not negative."""

import numpy as np

from mongeampere.base.arrays import FORMULA_ROUNDING, Array
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import INSIDE, Boundary
from mongeampere.problem.checks.sampling import ZOOMS, is_pole, require_finite
from mongeampere.problem.fields import Determinant, Field

_WINDOW = np.mgrid[-2:3, -2:3].reshape(2, -1).T / 100  # a search's first points, in diameters
_DEEP = 0.9  # a pole this far in is not hidden by the growth of f at the boundary
_DIGITS_OF_A_POLE = 7
_HUGE = float(np.finfo(float).max)


def require_density(values: Array, points: Array, f: Field | None) -> None:
    derived = isinstance(f, Determinant)
    require_finite("f = det D²u" if derived else "f", values, points)
    if len(values) and values.min() < -FORMULA_ROUNDING * np.abs(values).max():
        found = f"{values.min():.3g} at {format_point(points[values.argmin()])}"
        if derived:
            raise InputError(f"u is not convex: det D²u is {found}; give a convex u")
        raise InputError(f"f is negative: {found}; det D²u = f needs f ≥ 0, such as max(f, 0)")


def zoom(f: Field, boundary: Boundary, starts: Array, signs: Array) -> tuple[Array, Array]:
    """From each start follow the largest sign·f. Return the last points, and f after each zoom."""
    best, searches = starts, np.arange(len(starts))
    values_found = np.empty((len(starts), ZOOMS))
    for step in range(ZOOMS):
        points = best[:, None] + _WINDOW * boundary.diameter / 2**step
        is_inside = boundary.gauge(points.reshape(-1, 2)).reshape(len(starts), -1) <= INSIDE
        values = np.full(is_inside.shape, np.nan)
        values[is_inside] = f.values(points[is_inside])
        heights = np.nan_to_num(signs[:, None] * values, nan=-_HUGE, posinf=np.inf, neginf=-_HUGE)
        chosen = np.where(is_inside, heights, -np.inf).argmax(axis=1)
        best = points[searches, chosen]
        values_found[:, step] = values[searches, chosen]
    return best, values_found


def check_extremes(f: Field, boundary: Boundary, inside: Array) -> None:
    """Zoom in on the least and the greatest sample, to find narrow dips and poles."""
    samples = f.values(inside)
    deep_samples = np.where(boundary.gauge(inside) < _DEEP, samples, -np.inf)
    starts = inside[[samples.argmin(), samples.argmax(), deep_samples.argmax()]]
    signs = np.array([-1, 1, 1])
    for sign, place, found in zip(signs, *zoom(f, boundary, starts, signs), strict=True):
        if sign < 0 or not is_pole(list(found)):
            require_density(np.r_[found[-1], samples], np.vstack([place, inside]), f)
        elif not _has_finite_mass(f, boundary, place):
            rounded = np.round(place / boundary.diameter, _DIGITS_OF_A_POLE) * boundary.diameter
            raise InputError(
                f"f is not finite at {format_point(rounded + 0)}, and has infinite mass there; "
                "cap it, such as min(f, 1e12)"
            )


def _has_finite_mass(f: Field, boundary: Boundary, pole: Array) -> bool:
    """Compare the growth d^−α on two circles with 2 for a point, and with 1 for a curve."""
    angles = np.linspace(0, 2 * np.pi, 4099)
    circle = boundary.diameter * np.column_stack([np.cos(angles), np.sin(angles)])
    near, far = (np.nan_to_num(f.values(pole + radius * circle)) for radius in (1e-6, 1e-5))
    is_a_curve = not far.max() < 30 * np.quantile(far, 0.9)
    return bool(
        near.max() > 0
        and np.quantile(near, 0.9) < 10 ** (0.99 if is_a_curve else 1.99) * np.quantile(far, 0.9)
    )
