"""The boundary condition of a moving mesh: points of the boundary slide along their own sides."""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.scheme.onto import Onto

_JUST_INSIDE = 1e-9  # of an arc


class Sliding(Onto):
    """∇u maps the domain onto itself. It keeps the corners, and all other points on their sides."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.boundary, grid)
        boundary = grid.boundary
        nodes = grid.nodes[grid.boundary_nodes]
        self._unmoved = nodes - boundary.centre
        self._positions = boundary.positions(nodes)
        self._side_starts, self._side_ends = boundary.sides_at(self._positions)
        self._is_corner = boundary.is_at_corner(nodes)
        self.test_projectors[self._is_corner] = 0

    def defect(self, w: Array) -> Array:
        return np.where(self._is_corner[:, None], w - self._unmoved, super().defect(w))

    def derivative(self, w: Array) -> Array:
        return np.where(self._is_corner[:, None, None], np.eye(2), super().derivative(w))

    def _lines(self, w: Array) -> Array:
        """Take the tangent where the ray through w meets the boundary, on the node's own side."""
        target = self._target
        period = len(target.knots)
        images = target.positions(target.centre + w)
        shifts = (images - self._positions + period / 2) % period - period / 2  # the shorter way
        first = self._side_starts + _JUST_INSIDE
        last = self._side_ends - _JUST_INSIDE
        return target.supporting_lines(np.clip(self._positions + shifts, first, last))
