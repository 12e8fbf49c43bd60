"""A mesh with cells twice as large as a given one's, and the same grading."""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.geometry import meshing
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.nearest import Nearest


def coarsened(vertices: Array, triangles: Array, boundary: Boundary) -> meshing.Mesh:
    """Delaunay's mesh of the corners and of as many other vertices as can be without neighbours."""
    joined = meshing.adjacency(len(vertices), triangles)
    # Inside, a vertex has as many neighbours as cells.
    on_boundary = np.diff(joined.indptr) > np.bincount(triangles.ravel())
    corners = np.flatnonzero(on_boundary)[Nearest(vertices[on_boundary]).to(boundary.corners)[1]]
    # By position and not by number, so that it is the same on any number of ranks.
    order = np.lexsort([*vertices.round(12).T, ~on_boundary])

    kept, blocked = np.zeros((2, len(vertices)), dtype=bool)
    kept[corners] = True
    blocked[joined[corners].indices] = True
    for vertex in order.tolist():
        if not blocked[vertex]:
            kept[vertex] = True
            blocked[joined.indices[joined.indptr[vertex] : joined.indptr[vertex + 1]]] = True
    points = vertices[order[kept[order]]]
    return points, meshing.delaunay(points, int(on_boundary[kept].sum()))
