"""The monitor's integral over each straight cell, and its derivative in the cell's corners."""

from collections.abc import Callable

import numpy as np

from mongeampere.base.arrays import Array, cross

_POINTS_IN_ALL, _FEWEST, _MOST = 60_000, 4, 12  # the last two on a side of a cell
_CELLS_AT_ONCE = 2**13


class Masses:
    """Corners have shape (cells, 3 or 4, 2). A mass has the sign of its cell's orientation."""

    def __init__(self, monitor: Callable[[Array], Array], cells: int) -> None:
        self._monitor = monitor
        count = int(np.clip(np.sqrt(_POINTS_IN_ALL / cells), _FEWEST, _MOST))
        points, weights = np.polynomial.legendre.leggauss(count)
        self._along, self._weights = (points + 1) / 2, weights / 2

    def _at(self, basis: Array, corners: Array) -> Array:
        runs = np.array_split(corners, len(corners) // _CELLS_AT_ONCE + 1)
        values = [self._monitor((basis @ run).reshape(-1, 2)) for run in runs]
        return np.concatenate(values).reshape(len(corners), -1)

    def __call__(self, corners: Array) -> Array:
        """By Gauss's rule on a quadrilateral; a triangle is one with a corner twice."""
        corners = corners[:, [0, 1, 2, -1]]
        s, t = (each.ravel() for each in np.meshgrid(self._along, self._along))
        basis = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
        jacobians = cross(*(np.roll(corners, k, axis=1) - corners for k in (-1, 1))) @ basis.T
        weights = np.outer(self._weights, self._weights).ravel()
        return (self._at(basis, corners) * jacobians) @ weights

    def derivatives(self, corners: Array) -> Array:
        """A corner sweeps over the monitor along its two edges."""
        basis = np.column_stack([1 - self._along, self._along])
        edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
        values = self._at(basis, edges.reshape(-1, 2, 2)).reshape(*corners.shape[:2], -1)
        starts, ends = np.moveaxis((values * self._weights) @ basis, -1, 0)[..., None]
        normals = (edges[:, :, 1] - edges[:, :, 0])[..., ::-1] * [1, -1]
        return starts * normals + np.roll(ends * normals, 1, axis=1)
