"""A mesh of the user's, with all that it knows of the domain's boundary."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array, cross, length


def _no_points() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True)
class GivenMesh:
    vertices: Array
    triangles: Array
    #: The nodes inside the boundary edges of higher-order cells.
    edge_nodes: Array = field(default_factory=_no_points)
    #: The points of the geometry, where its curves meet; and the nodes on those curves.
    joints: Array = field(default_factory=_no_points)
    on_curves: Array = field(default_factory=_no_points)
    #: A Firedrake mesh, which this floor only passes on.
    mesh: Any = None


def as_triangles(vertices: Array, cells: Array) -> Array:
    """A quadrilateral, with its corners in order, is cut along the better of its diagonals."""
    if cells.shape[1] == 3:
        return cells
    halves = cells[:, [[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]]]
    a, b, c = np.moveaxis(vertices[halves], -2, 0)
    areas = cross(b - a, c - a)
    areas *= np.sign(areas.sum(axis=-1, keepdims=True))
    with np.errstate(invalid="ignore"):
        shapes = areas / (length(a - b) ** 2 + length(b - c) ** 2 + length(c - a) ** 2)
    first, second = shapes.min(axis=-1).T
    return halves[np.arange(len(cells)), (second > first + 1e-6).astype(int)].reshape(-1, 3)
