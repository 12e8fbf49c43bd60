"""Blunt corners, where we go beyond the paper; see docs/method.md.

At a corner of angle ω, Dw grows like r^(π/ω − 2). Continuous elements cannot follow, and their
error spreads over the whole domain like h^(2π/ω − 2), which is worse than h² if ω > π/2.
"""

import firedrake as fd
import numpy as np

from mongeampere.base.arrays import Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.nearest import Nearest
from mongeampere.mesh.grid import Grid

_LARGEST_EXPONENT = 1.5  # at 2 the equations would also admit a u that jumps at the corner
_NEARLY_FLAT = np.radians(130)
_NEIGHBOURS = 6  # the nearest corners, which may set the weight at a point
_LIGHTEST = 1e-8  # below this, rounding in the boundary conditions would drown the equations


def is_nearly_flat(boundary: Boundary) -> Array:
    """For each corner, whether it leaves w's normal part free, as a point of a curve does."""
    return boundary.corner_angles > _NEARLY_FLAT


def weight(grid: Grid, power: float = 1) -> fd.Function | None:
    """Return r^α at the quadrature points, raised to this power; or None if no corner is blunt.

    r is the distance to a blunt corner in units of its longer side, and at most 1. The weight turns
    the error's rate into h^(2π/ω − 2 + α).
    """
    boundary = grid.boundary
    blunt = boundary.is_blunt
    if not blunt.any():
        return None
    exponents = np.minimum(4 - 2 * np.pi / boundary.corner_angles[blunt], _LARGEST_EXPONENT)
    reaches = _longer_sides(boundary)[blunt]
    tree = Nearest(boundary.corners[blunt])
    result = grid.rule.function()
    for cells, points in grid.chunks(grid.rule.points):
        distances, corners = tree.to(points, _NEIGHBOURS)
        values = ((distances / reaches[corners]) ** exponents[corners]).min(axis=1)
        result.dat.data[grid.rule.nodes[cells].ravel()] = values.clip(_LIGHTEST, 1) ** power
    return result


def _longer_sides(boundary: Boundary) -> Array:
    """For each corner, the length of the boundary to the further of the two corners beside it."""
    chords = length(np.roll(boundary.knots, -1, axis=0) - boundary.knots)
    arc_lengths = np.r_[0, chords.cumsum()]
    perimeter = arc_lengths[-1]
    at_corners = arc_lengths[:-1][boundary.is_corner]
    sides = np.diff(at_corners, append=at_corners[0] + perimeter)
    return np.minimum(np.maximum(sides, np.roll(sides, 1)), boundary.diameter)
