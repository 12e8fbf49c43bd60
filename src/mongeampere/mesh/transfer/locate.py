"""Find the cells that points lie in."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import Array, cross, length
from mongeampere.geometry.nearest import Nearest

_CANDIDATES = (1, 8, 64, 512)  # cells with the nearest centroids
_ROUNDING = 1e-9
_AT_ONCE = 2**17


class Locator:
    """`corners` has shape (cells, 3, 2)."""

    def __init__(self, corners: Array) -> None:
        self._corners, self._centroids = corners, corners.mean(axis=1)
        self._tree = Nearest(self._centroids)

    @cached_property
    def _radii(self) -> Array:
        return np.max([length(self._corners[:, k] - self._centroids) for k in range(3)], axis=0)

    def is_near(self, points: Array) -> Array:
        """True for all that lie in a cell, or beyond one by less than its radius."""
        return self._tree.to(points)[0] <= 2 * self._radii.max()

    def cells_at(self, points: Array) -> Array:
        """A point outside gets a cell that it is just outside of."""
        found, missing = np.zeros(len(points), dtype=int), np.arange(len(points))
        searched = np.zeros(len(points))  # the distance within which all centroids were tried
        for count in _CANDIDATES:
            for run in _runs(missing, count):
                distances, candidates = self._tree.to(points[run], count)
                found[run], searched[run] = self._best(candidates, points[run]), distances[:, -1]
            missing = missing[self.depths(found[missing], points[missing]) < -_ROUNDING]
        if len(missing):
            self._try_long_cells(points, missing, searched, found)
        return found

    def _try_long_cells(self, points: Array, missing: Array, searched: Array, found: Array) -> None:
        """On a stretched or steeply graded mesh, a point's own cell may have a distant centroid."""
        missing = missing[searched[missing] <= self._radii.max()]
        long = np.flatnonzero(self._radii >= searched[missing].min(initial=np.inf))
        if not len(long):
            return
        reach, tree = self._radii[long], Nearest(points[missing])
        for cell in long[tree.to(self._centroids[long])[0] <= reach]:
            tried = missing[tree.within(self._centroids[cell], self._radii[cell])]
            found[tried[self.depths(cell, points[tried]) >= -_ROUNDING]] = cell

    def _best(self, candidates: Array, points: Array) -> Array:
        deepest = self.depths(candidates, points[:, None]).argmax(axis=1)
        return candidates[np.arange(len(points)), deepest]

    def depths(self, cells: Array, points: Array) -> Array:
        """The least barycentric coordinate, which is negative outside."""
        rays = self._corners[cells] - points[..., None, :]
        areas = cross(rays, np.roll(rays, 1, axis=-2))
        whole = areas.sum(axis=-1, keepdims=True)
        shares = np.divide(areas, whole, out=np.full_like(areas, -np.inf), where=whole != 0)
        return shares.min(axis=-1)


def _runs(points: Array, candidates: int) -> list[Array]:
    return np.array_split(points, len(points) * candidates // _AT_ONCE + 1)
