"""g must be finite, and convex along straight sides."""

import numpy as np

from mongeampere.base.arrays import length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import STRAIGHT, Boundary, turning_angles
from mongeampere.problem.checks.sampling import ZOOMS, is_pole, noise
from mongeampere.problem.fields import Field

_SEARCH_POINTS = 509  # a prime, so that they miss simple fractions of a side
_SIDE_POINTS = 256
_CLEARLY = 100  # times the noise
_SMALLEST_BULGE = 1e-14


def check_no_pole(g: Field, boundary: Boundary) -> None:
    """Zoom in on the largest |g|."""
    spacing = len(boundary.knots) / _SEARCH_POINTS
    positions, peaks = np.arange(_SEARCH_POINTS) * spacing, []
    for _ in range(ZOOMS):
        points = boundary.along(positions)
        sizes = np.nan_to_num(np.abs(g.limits(points, boundary)), posinf=np.inf)
        peaks.append(sizes.max())
        spacing /= 2
        positions = positions[sizes.argmax()] + np.arange(-2, 3) * spacing
    if is_pole(peaks):
        place = format_point(points[sizes.argmax()])
        raise InputError(f"g is not finite at {place}; correct it or change the domain")


def why_not_convex(g: Field, boundary: Boundary) -> str | None:
    """Name a straight side along which g is not convex, if there is one."""
    if g.is_discrete:
        return None
    points = boundary.sample(_SIDE_POINTS)
    straight = np.repeat(boundary.weights == 1, len(points) // len(boundary.knots))
    inside_a_side = straight & np.roll(straight, 1) & (turning_angles(points) < STRAIGHT)

    values = g.limits(points, boundary)
    before, after = (length(np.roll(points, shift, axis=0) - points) for shift in (1, -1))
    chord = (after * np.roll(values, 1) + before * np.roll(values, -1)) / (before + after)
    bulge = np.where(inside_a_side, values - chord, 0)
    if bulge.max() <= _CLEARLY * noise(values, boundary) + _SMALLEST_BULGE:
        return None
    place = format_point(points[bulge.argmax()])
    return (
        f"g is not convex along the side at {place}: no convex function takes these boundary values"
    )
