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
    """The conditions  w·t = ∂g/∂t  at the boundary nodes, for the tangent t.

    One difference quotient along the boundary is applied to x and to g. That gives t and w·t, and
    is exact for affine g on any boundary. A corner has a quotient for each of its two sides. They
    fix both components of w, unless the corner is nearly flat; then their mean serves.
    """

    def __init__(self, g: Field, grid: Grid) -> None:
        self._g = g
        self._boundary = grid.boundary
        self._outline = outline = Outline(grid)
        self._quotient_ahead = outline.quotient(1)
        self._quotient_behind = outline.quotient(-1)

        flat = outline.corners[corners.is_nearly_flat(grid.boundary)]
        self._is_pinned = outline.is_corner.copy()
        self._is_pinned[flat] = False
        # The shorter edge has the greater weight, which is of second order if a side is one edge.
        edges = length(np.roll(outline.points, -1, axis=0) - outline.points)
        self._weight_behind = np.zeros(len(edges))
        self._weight_behind[flat] = edges[flat] / (edges[flat] + edges[flat - 1])

        self._tangents = self._tangential_derivatives(outline.points)
        own_tangents = self._tangents[outline.own, 0]
        unit_tangents = own_tangents / length(own_tangents)[:, None]
        self.test_projectors = np.eye(2) - outer(unit_tangents, unit_tangents)
        self.test_projectors[self._is_pinned[outline.own]] = 0
        self._fixed = np.eye(2) - self.test_projectors

    @cached_property
    def plane(self) -> Plane:
        return Plane.nearest_to(self._g, self._boundary)

    @property
    def values(self) -> Array:
        return self._values_on_all_ranks[self._outline.own]

    def guess(self) -> None:
        return None

    def impose(self, w: Array) -> Array:
        return times(self.test_projectors, w) + self._fixed_part

    def defect(self, w: Array) -> Array:
        return times(self._fixed, w) - self._fixed_part

    def derivative(self, w: Array) -> Array:
        return self._fixed

    def _tangential_derivatives(self, values: Array) -> Array:
        """Return two for each node, which differ at corners. At a flat one the first is a mean."""
        ahead = self._quotient_ahead.of(values)
        behind = self._quotient_behind.of(values)
        first = ahead + self._weight_behind[:, None] * (behind - ahead)
        return np.stack([first, behind], axis=1)

    @cached_property
    def _values_on_all_ranks(self) -> Array:
        points = self._outline.points
        values = self._g.limits(points, self._boundary)
        require_finite("g", values, points)
        return values - self.plane.values(points)

    @cached_property
    def _fixed_part(self) -> Array:
        """The part of w that g prescribes: (∂g/∂t) t / |t|², and at a corner all of w."""
        derivatives = self._tangential_derivatives(self._values_on_all_ranks[:, None])
        tangents = self._tangents[:, 0]
        part = tangents * (derivatives[:, 0, 0] / length(tangents) ** 2)[:, None]
        pinned = self._is_pinned
        part[pinned] = np.linalg.solve(self._tangents[pinned], derivatives[pinned])[..., 0]
        return part[self._outline.own]
