"""Find the cells that points lie in."""

import numpy as np

from mongeampere.base.arrays import Array, cross
from mongeampere.geometry.nearest import Nearest

_CANDIDATES = (1, 8, 64, 512)  # cells with the nearest centroids; stretched ones need many
_ROUNDING = 1e-9
_AT_ONCE = 2**17


def cells_at(corners: Array, points: Array) -> Array:
    """`corners` has shape (cells, 3, 2). A point outside gets a cell that it is just outside of."""
    centroids = Nearest(corners.mean(axis=1))
    found, missing = np.zeros(len(points), dtype=int), np.arange(len(points))
    for count in _CANDIDATES:
        runs, still_missing = np.array_split(missing, len(missing) * count // _AT_ONCE + 1), []
        for run in runs:
            candidates = centroids.to(points[run], count)[1]
            depth = _depth(corners[candidates], points[run, None])
            found[run] = np.take_along_axis(candidates, depth.argmax(axis=1)[:, None], 1)[:, 0]
            still_missing.append(run[depth.max(axis=1) < -_ROUNDING])
        missing = np.concatenate(still_missing)
    return found


def _depth(corners: Array, points: Array) -> Array:
    """The least barycentric coordinate, which is negative outside."""
    rays = corners - points[..., None, :]
    areas = cross(rays, np.roll(rays, 1, axis=-2))
    whole = areas.sum(axis=-1, keepdims=True)
    shares = np.divide(areas, whole, out=np.full_like(areas, -np.inf), where=whole != 0)
    return shares.min(axis=-1)
