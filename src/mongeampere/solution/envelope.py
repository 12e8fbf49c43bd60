"""The lower convex envelope of values at points, from Qhull."""

import math

import numpy as np
import scipy

from mongeampere.base.arrays import Array


class Envelope:
    def __init__(self, points: Array, values: Array) -> None:
        # Qhull's tolerances are absolute, so it gets a unit box.
        graph = np.column_stack([points, values])
        self._origin, extent = graph.min(axis=0), np.ptp(graph, axis=0)
        self._extent = np.where(extent > 0, extent, 1)
        graph = (graph - self._origin) / self._extent
        lid = [*graph[:, :2].mean(axis=0), 3]  # gives a plane graph some volume
        hull = scipy.spatial.ConvexHull(np.vstack([graph, lid]), qhull_options="Qt Q12")
        lower = (hull.equations[:, 2] < -1e-9) & (hull.simplices < len(graph)).all(axis=1)
        self._planes = -hull.equations[lower][:, [0, 1, 3]] / hull.equations[lower][:, [2]]
        corners = graph[hull.simplices[lower], :2]
        self._low, self._high = corners.min(axis=1) - 1e-9, corners.max(axis=1) + 1e-9

    def __call__(self, points: Array) -> Array:
        """The highest of the facets' planes, looking tile by tile at the facets nearby."""
        points = (points - self._origin[:2]) / self._extent[:2]
        result = np.empty(len(points))
        count = math.isqrt(len(points) // 400) + 1
        for column in np.array_split(np.argsort(points[:, 0]), count):
            for tile in np.array_split(column[np.argsort(points[column, 1])], count):
                if len(tile):
                    result[tile] = self._highest(points[tile])
        return self._origin[2] + self._extent[2] * result

    def _highest(self, points: Array) -> Array:
        near = ((self._low <= points.max(axis=0)) & (self._high >= points.min(axis=0))).all(axis=1)
        planes = self._planes[near] if near.any() and len(points) > 100 else self._planes
        return (points @ planes[:, :2].T + planes[:, 2]).max(axis=1)
