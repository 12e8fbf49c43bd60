"""Find the cells that points lie in."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import CANCELLATION, Array, cross, length
from mongeampere.geometry.nearest import Nearest

_CANDIDATES = (1, 8, 64, 512)  # cells with the nearest centroids
_CANDIDATES_WITH_GAPS = 8
_AT_ONCE = 2**17
_LONGEST_WALK = 1000


class Locator:
    """`corners` has shape (cells, 3, 2). `is_convex` says that the cells fill a convex domain.

    Cells that `have_gaps` leave many points outside them. The search then ends early.
    """

    def __init__(self, corners: Array, is_convex: bool = False, have_gaps: bool = False) -> None:
        self._is_convex = is_convex
        self._have_gaps = have_gaps
        self._corners, self._centroids = corners, corners.mean(axis=1)
        self._tree = Nearest(self._centroids)

    @cached_property
    def _radii(self) -> Array:
        return np.max([length(self._corners[:, k] - self._centroids) for k in range(3)], axis=0)

    @cached_property
    def _reach(self) -> float:
        """Return how far a point may lie from a centroid and still be in or beside its cell."""
        return 2 * self._radii.max()

    def is_near(self, points: Array) -> Array:
        return self._tree.to(points)[0] <= self._reach

    def cells_at(self, points: Array) -> Array:
        """Find each point's cell. A point outside gets one that it is just outside of."""
        found, missing = np.zeros(len(points), dtype=int), np.arange(len(points))
        searched = np.zeros(len(points))  # the distance within which all centroids were tried
        for count in _CANDIDATES:
            for run in _runs(missing, count):
                distances, candidates = self._tree.to(points[run], count)
                found[run], searched[run] = self._best(candidates, points[run]), distances[:, -1]
            missing = missing[self.depths(found[missing], points[missing]) < -CANCELLATION]
            if self._is_convex and count == _CANDIDATES[1] and len(missing):
                found[missing], has_arrived = self._walk(found[missing], points[missing])
                missing = missing[~has_arrived]
            if not len(missing) or (self._have_gaps and count == _CANDIDATES_WITH_GAPS):
                return found
            missing = missing[searched[missing] <= self._reach]  # the others are outside
        self._try_long_cells(points, missing, searched, found)
        return found

    @cached_property
    def _neighbours(self) -> Array:
        """Return the cell across the edge that ends at each corner; −1 on the boundary."""
        places = self._corners[..., 0] + 1j * self._corners[..., 1]
        ends = np.unique(places, return_inverse=True)[1].reshape(-1, 3)
        starts = np.roll(ends, 1, axis=1)
        edges = (np.minimum(starts, ends) * ends.size + np.maximum(starts, ends)).ravel()
        order, across = np.argsort(edges), np.full(edges.size, -1)
        pairs = np.flatnonzero(np.diff(edges[order]) == 0)
        across[order[pairs]], across[order[pairs + 1]] = order[pairs + 1] // 3, order[pairs] // 3
        return across.reshape(-1, 3)

    def _walk(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """Walk from cell to cell towards each point, since centroids say little of thin cells.

        It arrives in a cell, or at the edge whose arc of the boundary the point lies under. The
        way is random, or it could go round in circles.
        """
        rng, moving = np.random.default_rng(0), np.arange(len(points))
        for _ in range(_LONGEST_WALK):
            across = self._neighbours[cells[moving]]
            leads_on = (self._shares(cells[moving], points[moving]) < -CANCELLATION) & (across >= 0)
            chosen = (leads_on * (1 + rng.random(leads_on.shape))).argmax(axis=1)
            goes = np.flatnonzero(leads_on.any(axis=1))
            moving = moving[goes]
            cells[moving] = across[goes, chosen[goes]]
            if not len(moving):
                break
        shares = self._shares(cells, points)
        start, end = (self._corners[cells, shares.argmin(axis=1) - k] for k in (1, 0))
        is_under_arc = ((points - start) * (points - end)).sum(axis=1) <= 0
        has_arrived = (shares.min(axis=1) >= -CANCELLATION) | is_under_arc
        has_arrived[moving] = False
        return cells, has_arrived

    def _try_long_cells(self, points: Array, missing: Array, searched: Array, found: Array) -> None:
        """Try the long cells, which may hold a point though their centroid is far from it."""
        missing = missing[searched[missing] <= self._radii.max()]
        long = np.flatnonzero(self._radii >= searched[missing].min(initial=np.inf))
        if not len(long):
            return
        reach, tree = self._radii[long], Nearest(points[missing])
        for cell in long[tree.to(self._centroids[long])[0] <= reach]:
            tried = missing[tree.within(self._centroids[cell], self._radii[cell])]
            found[tried[self.depths(cell, points[tried]) >= -CANCELLATION]] = cell

    def _best(self, candidates: Array, points: Array) -> Array:
        deepest = self.depths(candidates, points[:, None]).argmax(axis=1)
        return candidates[np.arange(len(points)), deepest]

    def depths(self, cells: Array, points: Array) -> Array:
        """Return the least barycentric coordinate, which is negative outside."""
        return self._shares(cells, points).min(axis=-1)

    def _shares(self, cells: Array, points: Array) -> Array:
        rays = self._corners[cells] - points[..., None, :]
        areas = cross(rays, np.roll(rays, 1, axis=-2))
        whole = areas.sum(axis=-1, keepdims=True)
        return np.divide(areas, whole, out=np.full_like(areas, -np.inf), where=whole != 0)


def _runs(points: Array, candidates: int) -> list[Array]:
    return np.array_split(points, len(points) * candidates // _AT_ONCE + 1)
