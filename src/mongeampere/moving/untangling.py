"""Even out the few cells of a moved mesh that have turned over, or nearly."""

import numpy as np
import scipy.sparse

from mongeampere.base.arrays import Array, cross
from mongeampere.geometry.boundary import Boundary

_SWEEPS, _SWEEPS_FOR_EACH_RING = 400, 8
_SLIVER = 0.05  # of the area that the cells around it have kept


def corner_areas(vertices: Array, cells: Array) -> Array:
    """Twice the signed area of the triangle at each corner of each cell."""
    corners = vertices[cells]
    return cross(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners)


def untangled(old: Array, moved: Array, cells: Array, outer: Array, boundary: Boundary) -> Array:
    """Vertices of bad cells go to the middle of their neighbours, in a patch that grows slowly.

    The `outer` ones have only their neighbours on the boundary, and corners stay.
    """
    count, areas = len(old), corner_areas(old, cells)
    rows = np.repeat(np.arange(len(cells)), cells.shape[1])
    touches = scipy.sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())))
    neighbours = _neighbours(count, cells, outer[np.argsort(boundary.positions(old[outer]))])
    is_outer = np.isin(np.arange(count), outer)
    is_fixed = is_outer & boundary.is_at_corner(old)
    moved = moved.copy()
    for sweep in range(_SWEEPS):
        kept = (corner_areas(moved, cells) / areas).min(axis=1)
        around = touches @ (touches.T @ np.abs(kept)) / (touches @ touches.sum(axis=0))
        patch = touches.T @ (kept <= _SLIVER * np.minimum(around, 1)) > 0
        if not patch.any():
            break
        for _ in range(sweep // _SWEEPS_FOR_EACH_RING):
            patch = touches.T @ (touches @ patch) > 0
        patch &= ~is_fixed
        moved[patch] = (moved + neighbours @ moved)[patch] / 2
        moved[patch & is_outer] = boundary.project(moved[patch & is_outer])
    return moved


def _neighbours(count: int, cells: Array, loop: Array) -> scipy.sparse.csr_array:
    """The matrix that takes their mean."""
    here, before = cells.ravel(), np.roll(cells, 1, axis=1).ravel()
    starts, ends = np.r_[here, before], np.r_[before, here]
    inner = ~np.isin(starts, loop)
    starts = np.r_[starts[inner], loop, loop]
    ends = np.r_[ends[inner], np.roll(loop, 1), np.roll(loop, -1)]
    shares = 1 / np.bincount(starts)[starts]
    return scipy.sparse.csr_array((shares, (starts, ends)), shape=(count, count))
