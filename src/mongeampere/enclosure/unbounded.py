"""Why the checker finds no bound on f or g near a point, and what the user can do about it."""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.data import ProblemData
from mongeampere.problem.fields import Determinant, Field

_RADII = (1e-2, 1e-4, 1e-6)  # in diameters
_DIRECTIONS = 64
_SAMPLES = 10_000
_DIGITS = 7  # of the place, on a domain of size 1


def refusal(problem: ProblemData, name: str, place: Array) -> InputError:
    """Tell data that are unbounded from a formula in which interval arithmetic cannot cancel."""
    field, boundary = getattr(problem, name), problem.domain.boundary
    rounded = np.round(place, _DIGITS - round(np.log10(boundary.diameter)))
    near = f"near {format_point(rounded + 0)}"
    far, middle, close = (_largest(field, boundary, place, radius) for radius in _RADII)
    # From one circle to the next even a logarithm grows by as much again.
    is_unbounded = close > 1.01 * middle and close - middle > (middle - far) / 2
    if is_unbounded:
        cause = f"enclose needs a bounded {name}, and it is unbounded {near}"
    else:
        cause = (
            f"enclose needs a bounded {name}, and interval arithmetic finds no bound {near}: "
            f"the values stay finite, but only since terms cancel there, as in 0/0"
        )
    if name == "g":
        cure = "give its limit there a branch of its own, such as if(x > 1e-9, x log(x), 0)"
    else:
        largest = max(close, np.nanmax(field.values(boundary.scatter(_SAMPLES))))
        cap = "1e4" if is_unbounded else f"{2 * largest or 1:.2g}"
        cure = f"cap it, such as min(f, {cap})"
        if isinstance(field, Determinant):
            cure = f"give g and a formula for f = det D²u, and {cure}"
    return InputError(f"{cause}; {cure}, or use solve")


def _largest(field: Field, boundary: Boundary, place: Array, radius: float) -> float:
    """Return the largest absolute value on the part of a circle that lies in the domain."""
    angles = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    circle = place + radius * boundary.diameter * np.column_stack([np.cos(angles), np.sin(angles)])
    inward = place + radius * (boundary.centre - place)  # a sharp corner may hold no other point
    points = np.vstack([circle[boundary.gauge(circle) < 1], inward])
    values = np.abs(field.values(points))
    return float(values[np.isfinite(values)].max(initial=0))
