"""u_h = g on the boundary, and the tangential part of w from difference quotients of g."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import Array, length, outer, times
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.outline import Outline
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.fields import Field
from mongeampere.scheme import corners
from mongeampere.scheme.plane import Plane


class Dirichlet:
    """One difference quotient is applied to x and to g.

    That gives a tangent t and the value of w·t, and is exact for affine g on any boundary. A corner
    has one quotient for each of its sides, which fix both parts of w unless it is nearly flat.
    """

    def __init__(self, g: Field, grid: Grid) -> None:
        self._g, self._boundary = g, grid.boundary
        self._outline = outline = Outline(grid)
        self._quotients = [outline.quotient(side) for side in (1, -1)]
        flat = outline.corners[corners.is_nearly_flat(grid.boundary)]
        self._is_pinned = outline.is_corner.copy()
        self._is_pinned[flat] = False
        # The shorter edge has the greater say, which is of second order if a side is one edge.
        edges = length(np.roll(outline.points, -1, axis=0) - outline.points)
        self._share_behind = np.zeros(len(edges))
        self._share_behind[flat] = edges[flat] / (edges[flat] + edges[flat - 1])
        self._tangents = self._slopes(outline.points)

        tangents = self._tangents[outline.own, 0]
        unit = tangents / length(tangents)[:, None]
        self.tested = np.eye(2) - outer(unit, unit)
        self.tested[self._is_pinned[outline.own]] = 0
        self._fixed = np.eye(2) - self.tested

    def _slopes(self, values: Array) -> Array:
        """Two for each node, which differ at corners. At a nearly flat one the first is a mean."""
        ahead, behind = (quotient.of(values) for quotient in self._quotients)
        return np.stack([ahead + self._share_behind[:, None] * (behind - ahead), behind], axis=1)

    @cached_property
    def plane(self) -> Plane:
        return Plane.nearest_to(self._g, self._boundary)

    @cached_property
    def _all_values(self) -> Array:
        points = self._outline.points
        values = self._g.limits(points, self._boundary)
        require_finite("g", values, points)
        return values - self.plane.values(points)

    @property
    def values(self) -> Array:
        return self._all_values[self._outline.own]

    @cached_property
    def _fixed_part(self) -> Array:
        slopes = self._slopes(self._all_values[:, None])[..., 0]
        tangent, corner = self._tangents[:, 0], self._is_pinned
        part = tangent * (slopes[:, 0] / length(tangent) ** 2)[:, None]
        part[corner] = np.linalg.solve(self._tangents[corner], slopes[corner, :, None])[..., 0]
        return part[self._outline.own]

    def guess(self) -> None:
        return None

    def impose(self, w: Array) -> Array:
        return times(self.tested, w) + self._fixed_part

    def defect(self, w: Array) -> Array:
        return times(self._fixed, w) - self._fixed_part

    def derivative(self, w: Array) -> Array:
        return self._fixed
