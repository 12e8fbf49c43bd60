"""The sizes of a domain's uniform levels, worked out without building them."""

import numpy as np

from mongeampere.base.arrays import Array, longest_edges
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain

# With more cells than this on the boundary, its curvature no longer changes their size.
_MOST_BOUNDARY_CELLS = 200_000


def node_count(domain: Domain, level: int, degree: int) -> int:
    """Count the nodes of the Lagrange elements of this degree, those on the boundary too."""
    vertices = domain.vertex_count(level)
    cells = len(domain.triangles) * 4**level
    edges = vertices + cells - 1  # Euler's formula
    return vertices + (degree - 1) * edges + (degree - 1) * (degree - 2) // 2 * cells


def mesh_sizes(domain: Domain, finest: int) -> list[float]:
    """Return h, the largest diameter of a cell, on the levels 0 to `finest`.

    Refinement halves a cell, unless it has an edge on a curved boundary: that edge's midpoint
    moves onto the curve. So only such cells have to be followed.
    """
    corners = domain.vertices[domain.triangles]
    on_curve = _boundary_edges(domain.triangles) & domain.boundary.curved
    sizes = [float(longest_edges(corners).max())]
    halving = 0.0  # the largest diameter of the cells that are no longer followed
    for _ in range(finest):
        is_followed = on_curve.any(axis=1)
        is_followed &= is_followed.sum() <= _MOST_BOUNDARY_CELLS
        halving = longest_edges(corners[~is_followed]).max(initial=halving) / 2
        corners, on_curve = _refined(corners[is_followed], on_curve[is_followed], domain.boundary)
        sizes.append(float(longest_edges(corners).max(initial=halving)))
    return sizes


def _boundary_edges(triangles: Array) -> Array:
    """Tell for each cell and each k if the edge from corner k to the next is in no other cell."""
    ends = np.sort([triangles, np.roll(triangles, -1, axis=1)], axis=0).astype(np.int64)
    names = ends[0] * (triangles.max() + 1) + ends[1]
    _, which, counts = np.unique(names, return_inverse=True, return_counts=True)
    return (counts[which] == 1).reshape(triangles.shape)


def _refined(corners: Array, on_curve: Array, boundary: Boundary) -> tuple[Array, Array]:
    """Cut each cell into four, and tell which of the new edges are on the curve."""
    midpoints = (corners + np.roll(corners, -1, axis=1)) / 2
    midpoints[on_curve] = boundary.project(midpoints[on_curve])
    inside = np.zeros(len(corners), dtype=bool)
    children = [midpoints]
    edges = [np.zeros_like(on_curve)]
    for k in range(3):
        children.append(np.stack([corners[:, k], midpoints[:, k], midpoints[:, k - 1]], axis=1))
        edges.append(np.column_stack([on_curve[:, k], inside, on_curve[:, k - 1]]))
    return np.concatenate(children), np.concatenate(edges)
