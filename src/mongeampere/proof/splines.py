"""Clough–Tocher splines: a cubic on each of a cell's three pieces, and C¹ by construction.

The unknowns are the value and the gradient at each vertex. Then comes for each edge the derivative
at its middle: along the edge from its lower to its higher vertex, turned to the left.

A cubic is the symmetric tensor T of its Bézier coefficients. Its value at the barycentric
coordinates p is T(p, p, p), which on its triangle is a mean of those coefficients.
"""

from itertools import combinations_with_replacement, permutations

import numpy as np

from mongeampere.base.arrays import Array, cross
from mongeampere.proof.mesh import Mesh

#: The indices of a tensor's ten coefficients: aaa, aab, aac, abb, …, ccc.
DISTINCT = np.array([*combinations_with_replacement(range(3), 3)]).T


def unknowns_of(mesh: Mesh, cells: Array) -> Array:
    """Return the numbers of each cell's twelve unknowns."""
    at_vertices = (3 * mesh.cells[cells, :, None] + np.arange(3)).reshape(-1, 9)
    return np.hstack([at_vertices, 3 * len(mesh.vertices) + mesh.cell_edges[cells]])


def pieces_of(corners: Array) -> Array:
    """Return the corners of the pieces of these cells; shape (cells, 3, 3, 2)."""
    centroids = (corners.sum(axis=1, keepdims=True) / 3).repeat(3, axis=1)
    return np.stack([corners, np.roll(corners, -1, axis=1), centroids], axis=2)


def cubics(vertices: Array, cells: Array, unknowns: Array) -> Array:
    """Turn each cell's unknowns into its pieces' tensors; shape (…, cells, 3, 3, 3, 3)."""
    a, b, c = np.moveaxis(pieces_of(vertices[cells]), 2, 0)
    edge, spoke, values = b - a, c - a, unknowns[..., 0:9:3]
    along_x, along_y = unknowns[..., 1:9:3], unknowns[..., 2:9:3]

    def a_third_of_the_way(way: Array) -> Array:
        return values + (along_x * way[..., 0] + along_y * way[..., 1]) / 3

    def of_next(each: Array) -> Array:
        return np.roll(each, -1, axis=-1)

    aaa, aab, aac = values, a_third_of_the_way(edge), a_third_of_the_way(spoke)
    bbb, abb = of_next(aaa), of_next(a_third_of_the_way(-np.roll(edge, 1, axis=1)))
    bbc = of_next(aac)
    # The derivative from the edge's middle to c fixes abc. It has a part along it and one across.
    inward, square = spoke - edge / 2, (edge * edge).sum(axis=-1)
    along = 3 * (bbb + abb - aab - aaa) / 4
    across = np.where(cells < of_next(cells), unknowns[..., 9:], -unknowns[..., 9:])
    derivative = (along * (inward * edge).sum(axis=-1) + across * cross(edge, inward)) / square
    abc = 2 * derivative / 3 - (aac + bbc) / 2 + (aaa + bbb + 3 * (aab + abb)) / 4
    # Means make it C¹ across the spokes, since c is the mean of the cell's corners.
    acc = (aac + abc + np.roll(abc, 1, axis=-1)) / 3
    ccc = acc.sum(axis=-1, keepdims=True) / 3
    tensors = np.empty((*aaa.shape, 3, 3, 3), unknowns.dtype)
    found = aaa, aab, aac, abb, abc, acc, bbb, bbc, of_next(acc), ccc
    for indices, coefficient in zip(DISTINCT.T, found, strict=True):
        for permuted in set(permutations(indices)):
            tensors[..., *permuted] = coefficient
    return tensors


def hessians(tensors: Array) -> Array:
    """Return the entries 11, 12 and 22 at the corners, in the frame a − c, b − c; (…, 3, 3)."""
    entries = [
        tensors[..., i, j] - tensors[..., i, 2] - tensors[..., j, 2] + tensors[..., 2, 2]
        for i, j in ((0, 0), (0, 1), (1, 1))
    ]
    return 6 * np.stack(entries, axis=-1)


def barycentric(triangles: Array, points: Array) -> Array:
    """Return the coordinates of points (…, n, 2) in their triangles (…, 3, 2); shape (…, n, 3)."""
    rays = triangles[..., None, :, :] - points[..., None, :]
    areas = cross(np.roll(rays, -1, axis=-2), np.roll(rays, 1, axis=-2))
    return areas / areas.sum(axis=-1, keepdims=True)


def restricted(tensors: Array, points: Array) -> Array:
    """Return T(pᵢ, pⱼ, pₖ) at barycentric points. For three, it is the tensor on their triangle."""
    for _ in range(3):
        tensors = np.moveaxis(tensors @ points.swapaxes(-1, -2)[..., None, :, :], -1, -3)
    return tensors
