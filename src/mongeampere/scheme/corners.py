"""Blunt corners, where we go beyond the paper; see docs/method.md.

At a corner of angle ω, Dw grows like r^(π/ω − 2). Continuous elements cannot follow, and their
error spreads over the whole domain like h^(2π/ω − 2), which is worse than h² if ω > π/2.
"""

import firedrake as fd
import numpy as np

from mongeampere.base.arrays import Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.nearest import Nearest
from mongeampere.mesh.grid import Grid

_LARGEST_EXPONENT = 1.5  # at 2 the equations would also admit a u that jumps at the corner
_STRENGTHS = (1.0, 0.5, 0.25, 0.0)
_THIN = 4  # an aspect ratio
_NEARLY_FLAT = np.radians(130)
_NEIGHBOURS = 6
_LIGHTEST = 1e-8  # below this, rounding in the boundary conditions would drown the equations


def is_nearly_flat(boundary: Boundary) -> Array:
    """For each corner, whether it leaves w's normal part free, as a point of a curve does."""
    return boundary.corner_angles > _NEARLY_FLAT


def strengths(boundary: Boundary) -> tuple[float, ...]:
    """The powers of the weight to try in turn.

    It costs the scheme its monotonicity. That tells where ε limits the control over much of the
    domain, as on a thin one: false modes grow at its tips, or Newton's method fails.
    """
    return _STRENGTHS[1:] if Frame.that_rounds(boundary).aspect > _THIN else _STRENGTHS


def weight(grid: Grid, strength: float = 1) -> fd.Function | None:
    """r^α at the quadrature points, which turns the error's rate into h^(2π/ω − 2 + α).

    r is the distance to a blunt corner in units of its longer side, and at most 1. None if no
    corner is blunt.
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
        result.dat.data[grid.rule.nodes[cells].ravel()] = values.clip(_LIGHTEST, 1) ** strength
    return result


def _longer_sides(boundary: Boundary) -> Array:
    """For each corner, the length of the boundary to the further of the two corners beside it."""
    travelled = np.r_[0, length(np.roll(boundary.knots, -1, axis=0) - boundary.knots).cumsum()]
    places = travelled[:-1][boundary.is_corner]
    sides = np.diff(places, append=places[0] + travelled[-1])
    return np.minimum(np.maximum(sides, np.roll(sides, 1)), boundary.diameter)
