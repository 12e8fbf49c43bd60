"""The cells that a mesh should have, as a Riemannian metric in which they are equilateral."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mongeampere.base.arrays import Array, length, signed_areas

_UNIT_AREA = np.sqrt(3) / 4  # of an equilateral triangle with sides of 1
_LARGEST_ASPECT = 1e5


@dataclass(frozen=True)
class Metric:
    """Its logarithm at each vertex of a mesh is [[m + p, q], [q, m − p]].

    `size` is m, and `stretch` has the rows (p, q), whose length is the logarithm of the aspect.
    """

    vertices: Array
    triangles: Array
    size: Array
    stretch: Array

    @classmethod
    def from_cells(cls, corners: Array, counts: Array, stretch: Array) -> Metric:
        """`counts` is how many cells each is to become. No order of the cells changes the mesh."""
        vertices, numbers = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
        triangles = np.sort(numbers.reshape(-1, 3), axis=1)
        order = np.lexsort(triangles.T)
        triangles, areas = triangles[order], signed_areas(vertices[triangles[order]])
        triangles[areas < 0] = triangles[areas < 0, ::-1]
        size = np.log(_UNIT_AREA * counts[order] / np.abs(areas))

        def at_vertices(values: Array) -> Array:
            return np.bincount(triangles.ravel(), values.repeat(3)) / np.bincount(triangles.ravel())

        stretch = np.column_stack([*map(at_vertices, stretch[order].T)])
        return cls(vertices, triangles, at_vertices(size), stretch)

    @property
    def cells(self) -> float:
        """About how many it asks for."""
        areas = signed_areas(self.vertices[self.triangles])
        return float(areas @ np.exp(self.size[self.triangles].mean(axis=1)) / _UNIT_AREA)

    def scaled(self, factor: float) -> Metric:
        """With so many times the cells."""
        return replace(self, size=self.size + np.log(factor))

    def subdivided(self) -> Metric:
        """The same metric, on the mesh with each cell cut into four."""
        corners = self.triangles
        sides = np.sort(np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1)).reshape(-1, 2)
        edges, numbers = np.unique(sides, axis=0, return_inverse=True)
        middles = len(self.vertices) + numbers.reshape(-1, 3)
        outer = np.stack([corners, middles, np.roll(middles, 1, axis=1)], axis=-1).reshape(-1, 3)
        vertices, size, stretch = (
            np.concatenate([values, values[edges].mean(axis=1)])
            for values in (self.vertices, self.size, self.stretch)
        )
        return Metric(vertices, np.vstack([middles, outer]), size, stretch)

    def rounder(self, share: float) -> Metric:
        """With the aspect raised to the power `share`."""
        return replace(self, stretch=share * self.stretch)

    def within(self, shortest: float | Array, longest: float | Array) -> Metric:
        """With the cells' lengths in every direction between these."""
        aspect = length(self.stretch)
        limited = np.minimum(aspect, np.log(_LARGEST_ASPECT))
        bounds = -2 * np.log(longest), -2 * np.log(shortest)
        low, high = (np.clip(self.size + sign * limited, *bounds) for sign in (-1, 1))
        stretch = self.stretch * ((high - low) / np.maximum(2 * aspect, 1e-300))[:, None]
        return replace(self, size=(low + high) / 2, stretch=stretch)

    @property
    def matrices(self) -> Array:
        aspect = np.maximum(length(self.stretch), 1e-300)
        p, q = self.stretch.T * np.sinh(aspect) / aspect
        entries = np.array([[np.cosh(aspect) + p, q], [q, np.cosh(aspect) - p]])
        return np.moveaxis(np.exp(self.size) * entries, -1, 0)


def stretch_of(xx: Array, xy: Array, yy: Array) -> Array:
    """Of the metrics that are multiples of these positive definite matrices."""
    deviator = np.column_stack([(xx - yy) / 2, xy])
    spread = np.maximum(length(deviator), 1e-300)
    return deviator * (np.arctanh(np.minimum(2 * spread / (xx + yy), 1 - 1e-15)) / spread)[:, None]
