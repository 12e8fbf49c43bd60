"""u_h = g on the boundary, and the tangential part of w from difference quotients of g."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import Array, length, outer, times
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.outline import Outline
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.fields import Field
from mongeampere.scheme.parts.plane import Plane


class Dirichlet:
    """One difference quotient is applied to x and to g.

    That gives a tangent t and the value of w·t, and is exact for affine g on any boundary. A corner
    has one quotient for each of its sides, which fix both parts of w.
    """

    def __init__(self, g: Field, grid: Grid) -> None:
        self._g, self._boundary = g, grid.boundary
        self._outline = outline = Outline(grid)
        self._quotients = [outline.quotient(side) for side in (1, -1)]
        self._tangents = np.stack([q.of(outline.points) for q in self._quotients], axis=1)

        tangents = self._tangents[outline.own, 0]
        unit = tangents / length(tangents)[:, None]
        self.tested = np.eye(2) - outer(unit, unit)
        self.tested[outline.is_corner[outline.own]] = 0
        self._fixed = np.eye(2) - self.tested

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
        slopes = np.column_stack([q.of(self._all_values) for q in self._quotients])
        tangent, corner = self._tangents[:, 0], self._outline.is_corner
        part = tangent * (slopes[:, 0] / length(tangent) ** 2)[:, None]
        part[corner] = np.linalg.solve(self._tangents[corner], slopes[corner, :, None])[..., 0]
        return part[self._outline.own]

    def impose(self, w: Array) -> Array:
        return times(self.tested, w) + self._fixed_part

    def defect(self, w: Array) -> Array:
        return times(self._fixed, w) - self._fixed_part

    def derivative(self, w: Array) -> Array:
        return self._fixed
