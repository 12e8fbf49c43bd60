"""The points of the boundary at which g is hardest to interpolate: kinks, dips and bumps."""

from dataclasses import dataclass

import numpy as np

from mongeampere.base.arrays import CANCELLATION, Array
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.problem.fields import Field

_SAMPLES, _SAMPLES_IF_SLOW, _STRETCHES = 2**17, 2**13, 128
_SPACINGS = (2, 16, 128)
# Over an eightfold spacing a fourth difference grows 8 times at a kink, and 64 times or more
# where g has two derivatives.
_GROWTH_AT_A_KINK = 20


@dataclass(frozen=True)
class Witnesses:
    points: Array
    values: Array  # of g
    kinks: Array  # those of the points at which g has no derivative


def find_witnesses(g: Field, boundary: Boundary) -> Witnesses:
    """Find in each stretch of the boundary the largest fourth difference at each scale."""
    frame = Frame.that_rounds(boundary)
    if bounds := g.bounds(frame.origin, frame.matrix):
        everywhere = np.full((1, 2), boundary.diameter)
        if np.equal(*bounds(-everywhere, everywhere)).all():
            return Witnesses(np.empty((0, 2)), np.empty(0), np.empty((0, 2)))
    angles = np.linspace(0, 2 * np.pi, _SAMPLES if g.is_quick else _SAMPLES_IF_SLOW, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ frame.matrix
    points = boundary.project(boundary.centre + boundary.diameter * rays)
    values = g.limits(points, boundary)

    def fourth_differences(spacing: int) -> Array:
        near, far = (np.roll(values, k) + np.roll(values, -k) for k in (spacing, 2 * spacing))
        return np.nan_to_num(np.abs(6 * values - 4 * near + far), posinf=0)

    differences = np.array([*map(fourth_differences, _SPACINGS)])
    stretches = differences.reshape(len(_SPACINGS), _STRETCHES, -1)
    worst = stretches.argmax(axis=2) + stretches.shape[2] * np.arange(_STRETCHES)
    finest, coarser = differences[:2, worst[0]]
    is_kink = _GROWTH_AT_A_KINK * finest > coarser + CANCELLATION * np.nanmax(np.abs(values))
    chosen = np.unique(worst[np.isfinite(values[worst])])
    return Witnesses(
        points[chosen], values[chosen], points[worst[0, is_kink & (not g.is_discrete)]]
    )
