"""The domains that double precision can hold. docs/problems.md states these limits."""

import numpy as np

from mongeampere.base.arrays import Array, length
from mongeampere.base.errors import InputError
from mongeampere.geometry import rounding

MOST_VERTICES = 100_000  # of a polygon
_SMALLEST, _LARGEST = 1e-60, 1e60  # the moments of inertia go with the fourth power
_MOST_ASPECT = 1e12
_MOST_ASPECT_IF_SLANTED = 1e7  # the lesser moment of inertia is then lost beside the greater


def require_size(points: Array) -> None:
    """Refuse coordinates whose products would leave the range of doubles."""
    if not _SMALLEST <= np.abs(points).max() <= _LARGEST:
        raise InputError(
            f"its coordinates reach {np.abs(points).max():.3g}, and must reach between "
            f"{_SMALLEST:g} and {_LARGEST:g}; use other units"
        )


def require_width(outline: Array) -> None:
    """Refuse a convex polygon that rounding cannot tell from a segment or a point."""
    width, extents = rounding.width(outline), np.ptp(outline, axis=0)
    if length(extents) > _MOST_ASPECT * width > 0:
        raise InputError(f"it is over {_MOST_ASPECT:g} times as long as it is wide; rescale x or y")
    if width <= rounding.same_point(outline):
        raise InputError(
            "it has no area, up to the rounding of its coordinates; widen it, or move it to (0, 0)"
        )
    if extents.min() > _MOST_ASPECT_IF_SLANTED * width:
        raise InputError(
            f"it is over {_MOST_ASPECT_IF_SLANTED:g} times as long as it is wide, and slanted; "
            "turn it onto the x axis"
        )
