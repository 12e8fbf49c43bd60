"""Where data are sampled, and what the samples can show."""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, format_point
from mongeampere.problem.geometry.boundary import Boundary

INSIDE = 0.999  # data may blow up at the boundary, so searches keep this far in
ZOOMS = 30  # a search halves its window so many times
_POLE_GROWTH = 30  # over the second half of the zooms; a bounded peak has stopped growing by then
# The steps of the plastic-number sequence, which spreads points evenly over a square.
_ALONG, _OUTWARD = 0.7548776662466927, 0.5698402909980532
_FORMULA_ROUNDING, _VALUE_ROUNDING = 1e-9, 1e-13  # of the values' range, and of their size


def interior_points(boundary: Boundary, count: int = 4000) -> Array:
    """Evenly scattered, and irrational so as to miss kinks and removable singularities."""
    steps = np.arange(1, count + 1)
    outline = boundary.along((steps * _ALONG % 1) * len(boundary.knots))
    radius = INSIDE * np.sqrt(steps * _OUTWARD % 1)
    return boundary.centre + radius[:, None] * (outline - boundary.centre)


def noise(values: Array, boundary: Boundary) -> float:
    """How far rounding, in the points or in the formula, may move such values."""
    relative = _FORMULA_ROUNDING + boundary.rounding / boundary.diameter
    return float(relative * np.ptp(values) + _VALUE_ROUNDING * np.abs(values).max())


def is_pole(peaks: list[float]) -> bool:
    """Whether the largest value of each zoom keeps growing."""
    return bool(np.isinf(peaks[-1]) or peaks[-1] > _POLE_GROWTH * peaks[ZOOMS // 2] > 0)


def require_finite(name: str, values: Array, points: Array) -> None:
    wrong = ~np.isfinite(values)
    if wrong.any():
        place = format_point(points[wrong][0])
        raise InputError(f"{name} is not finite at {place}; correct it or change the domain")
