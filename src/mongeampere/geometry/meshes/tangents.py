"""The tangent at the end of a row of points, if they lie on a line, a circle or a conic.

Each is given as the angle by which the row's first chord has turned from it.
"""

import math
from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array, cross, length
from mongeampere.geometry.boundary import STRAIGHT, angle_between
from mongeampere.geometry.rounding import DEPTH

# How much each fit magnifies the rounding of an edge's direction.
CIRCLE_NOISE, CONIC_NOISE = 3, 20
_EXTRAPOLATION = 6  # the error of a fit, over its change when its last point is the next one


class Tangent(NamedTuple):
    angle: float
    doubt: float


def of_circle(p0: Array, p1: Array, p2: Array) -> Array:
    """By the theorem of the inscribed angle."""
    return angle_between(p2 - p0, p2 - p1)


def of_conic(p0: Array, p1: Array, p2: Array, p3: Array, p4: Array) -> Array:
    """From the pencil of the line pairs (01, 23) and (02, 13); exact for an ellipse."""

    def side(a: Array, b: Array, point: Array) -> Array:
        return cross(b - a, point - a)[..., None]

    first = side(p2, p3, p0) * side(p0, p2, p4) * side(p1, p3, p4)
    second = side(p1, p3, p0) * side(p0, p1, p4) * side(p2, p3, p4)
    angle = angle_between(first * (p1 - p0) - second * (p2 - p0), p1 - p0)
    return (angle + np.pi / 2) % np.pi - np.pi / 2


def is_straight(row: Array, noise: float) -> bool:
    chord = row[-1] - row[0]
    size = float(length(chord))
    allowed = DEPTH * noise + STRAIGHT * size / 10
    return size > 0 and bool(np.abs(cross(chord, row - row[0])).max() <= allowed * size)


def at_start(row: Array, noise: float) -> Tangent:
    """From the fit that is least in doubt. Three points are taken for a circle."""
    if is_straight(row, noise):
        chord = row[-1] - row[0]
        return Tangent(
            float(angle_between(chord, row[1] - row[0])), DEPTH * noise / math.hypot(*chord)
        )
    edge_noise = DEPTH * noise / math.dist(row[0], row[1])
    circle = float(of_circle(*row[:3]))
    change = abs(float(of_circle(*row[[0, 1, 3]])) - circle) if len(row) > 3 else 0
    fits = [Tangent(circle, CIRCLE_NOISE * edge_noise + _EXTRAPOLATION * change)]
    if len(row) > 4:
        conic = float(of_conic(*row[:5]))
        change = abs(float(of_conic(*row[[0, 1, 2, 3, 5]])) - conic) if len(row) > 5 else 0
        if not any(is_straight(row[k : k + 3], noise) for k in range(3)) and math.isfinite(conic):
            fits.append(Tangent(conic, CONIC_NOISE * edge_noise + 2 * _EXTRAPOLATION * change))
    return min(fits, key=lambda fit: fit.doubt)
