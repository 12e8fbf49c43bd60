"""Coordinates that were written with few digits, which dents a straight side."""

import numpy as np
import scipy

from mongeampere.base.arrays import ROUNDING, Array, cross, length
from mongeampere.geometry.boundary import STRAIGHT, turning_angles

DEPTH = 3  # two points that are each rounded by δ in x and y may differ by so many δ
_DEEPEST = 2e-4  # of the diameter; a deeper dent would show in u
_MOST_DIGITS = 12
_OF_AN_EDGE = 5e-4
_OF_THE_WIDTH = 1e-6  # single precision is as coarse, and a much shorter side cannot be meshed


def same_point(points: Array) -> float:
    """Return the distance that rounding in doubles can put between two copies of a point."""
    return ROUNDING * float(length(np.ptp(points, axis=0)) + np.abs(points).max())


def width(loop: Array) -> float:
    """Return a polygon's area over its diameter, which is about its extent across."""
    area = abs(cross(loop - loop[0], np.roll(loop, -1, axis=0) - loop[0]).sum()) / 2
    return float(area / length(np.ptp(loop, axis=0))) if area else 0


def same_vertex(loop: Array) -> float:
    """Return the distance within which two vertices of this polygon are one."""
    return same_point(loop) + _OF_THE_WIDTH * width(loop)


def precision(points: Array) -> float:
    """Half a unit of the last digit that the coordinates have, if they were rounded."""
    values = np.abs(points[points != 0])
    leading = 10 ** np.floor(np.log10(values))
    found = [2.0**-24 * values.max()] if (values.astype(np.float32) == values).all() else []
    for units in (leading.max(), leading):  # so many decimals, or so many significant digits
        for digits in range(_MOST_DIGITS):
            multiples = values / units * 10**digits
            if np.abs(multiples - multiples.round()).max() < 1e-15 * 10 ** (digits + 1):
                found.append(leading.max() / 10**digits / 2)
                break
    return float(max(found, default=0))


def is_dented(loop: Array) -> bool:
    return bool(turning_angles(loop).min() < -STRAIGHT)


def noise(loop: Array) -> float:
    """How far rounding has moved these points. Short decimals may be exact; a dent says not."""
    if is_dented(loop):
        return min(precision(loop), 2 * float(length(on_hull(loop) - loop).max()))
    edges = length(np.roll(loop, -1, axis=0) - loop)
    return min(precision(loop), _OF_AN_EDGE * float(edges.min()))


def without_dents(loop: Array) -> Array:
    """The loop on its convex hull if rounding explains the difference, or else as it is."""
    if not is_dented(loop):
        return loop
    hull = on_hull(loop)
    allowed = min(DEPTH * precision(loop), _DEEPEST * length(np.ptp(loop, axis=0)))
    return hull if length(hull - loop).max() <= allowed else loop


def on_hull(loop: Array) -> Array:
    try:
        outer = np.sort(scipy.spatial.ConvexHull(loop - loop[0]).vertices)
    except scipy.spatial.QhullError:
        return loop
    return on_chords(loop, outer)


def on_chords(loop: Array, ends: Array) -> Array:
    """Each point moved onto the line through the nearest two of the `ends` around it."""
    after = np.searchsorted(ends, np.arange(len(loop)), side="right")
    start, end = loop[ends[after - 1]], loop[ends[after % len(ends)]]
    along = (end - start) / length(end - start)[:, None]
    return loop - cross(along, loop - start)[:, None] * along[:, ::-1] * [-1, 1]
