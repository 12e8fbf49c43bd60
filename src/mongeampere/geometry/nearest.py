"""Which of some points lie nearest to others."""

from typing import Any

import numpy as np
import scipy

from mongeampere.base.arrays import Array


class Nearest:
    """SciPy's tree, on points moved away from 0.

    Loading a compiled kernel can switch subnormal numbers off, and the tree then recurses for ever
    on a row of points at x = 0.
    """

    def __init__(self, points: Array) -> None:
        self._origin = points.min(axis=0) - (np.ptp(points, axis=0).max() or 1)
        self._tree = scipy.spatial.KDTree(points - self._origin)

    def to(self, points: Array, count: int | None = None, reach: float = np.inf) -> Any:
        """Distances and indices: of the nearest one, or in a row of up to `count`.

        Beyond `reach` the distance is infinite, and the index is none. That spares a point in the
        middle of a circle the comparison with all points on it.
        """
        ranks = 1 if count is None else list(range(1, min(count, self._tree.n) + 1))
        return self._tree.query(points - self._origin, ranks, distance_upper_bound=reach)

    def within(self, point: Array, distance: float) -> list[int]:
        return self._tree.query_ball_point(point - self._origin, distance)
