"""What samples of the data can show."""

import numpy as np

from mongeampere.base.arrays import CANCELLATION, FORMULA_ROUNDING, Array
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import Boundary

ZOOMS = 30  # a search halves its window so many times
_POLE_GROWTH = 30  # over the second half of the zooms; a bounded peak has stopped growing by then


def noise(values: Array, boundary: Boundary) -> float:
    """How far rounding, in the points or in the formula, may move such values."""
    relative = CANCELLATION + boundary.rounding / boundary.diameter
    return float(relative * np.ptp(values) + FORMULA_ROUNDING * np.abs(values).max())


def is_pole(peaks: list[float]) -> bool:
    """Whether the largest value of each zoom keeps growing."""
    return bool(np.isinf(peaks[-1]) or peaks[-1] > _POLE_GROWTH * peaks[ZOOMS // 2] > 0)


def require_finite(name: str, values: Array, points: Array) -> None:
    wrong = ~np.isfinite(values)
    if wrong.any():
        place = format_point(points[wrong][0])
        raise InputError(f"{name} is not finite at {place}; correct it or change the domain")
