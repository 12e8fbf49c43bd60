"""From a triangulation or a polygon to its outline, with the checks on the way."""

import numpy as np
import scipy

from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import STRAIGHT, turning_angles


def clean_triangulation(vertices: Array, triangles: Array) -> tuple[Array, Array]:
    """Drop unused vertices and repeated cells, and turn every cell anticlockwise."""
    low, middle, high = np.sort(triangles, axis=1).astype(np.int64).T
    order = np.lexsort([high, low * len(vertices) + middle])
    is_first = np.full(len(triangles), True)
    is_first[order[1:]] = np.any([np.diff(each[order]) for each in (low, middle, high)], axis=0)
    is_used = np.bincount(triangles.ravel(), minlength=len(vertices)) > 0
    vertices, triangles = vertices[is_used], (is_used.cumsum() - 1)[triangles[is_first]]
    if not np.isfinite(vertices).all():
        raise InputError("a vertex has no finite coordinates; mesh the domain again")
    a, b, c = vertices[triangles.T]
    area = cross(b - a, c - a)
    flat = np.abs(area) <= 1e-12 * length(b - a) * length(c - a)
    if flat.any():
        raise InputError(f"the cell at {format_point(a[flat][0])} has no area; mesh again")
    return vertices, np.where(area[:, None] > 0, triangles, triangles[:, ::-1])


def outline_of(vertices: Array, triangles: Array) -> Array:
    """The numbers of the boundary vertices of an anticlockwise triangulation, in order."""
    ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    counts = scipy.sparse.csr_array(
        (np.ones(triangles.size, np.int32), ends), shape=(len(vertices),) * 2
    )
    if counts.max() > 1:
        place = format_point(vertices[(counts > 1).nonzero()[0][0]])
        raise InputError(f"cells overlap at {place}; mesh the domain again")
    outer = np.column_stack((counts > counts.T).nonzero())  # edges that no cell has the other way
    successor = dict(outer.tolist())
    loop = [min(successor, key=lambda vertex: tuple(vertices[vertex]))]
    while (vertex := successor.pop(loop[-1], loop[0])) != loop[0]:
        loop.append(vertex)
    if len(loop) != len(outer):
        place = format_point(vertices[next(iter(successor), loop[-1])])
        raise InputError(
            f"the domain has a hole, a slit or a second piece at {place}; "
            "the method needs one convex domain"
        )
    return np.array(loop)


def check_convex(loop: Array) -> None:
    turn = turning_angles(loop)
    wrong = (turn < -STRAIGHT) | (turn > np.pi - 1e-9)
    if wrong.any():
        raise InputError(
            f"the domain is not convex at {format_point(loop[wrong][0])}; the method needs a "
            "convex domain, and a polygon's vertices in order"
        )
    if turn.sum() > 3 * np.pi:
        raise InputError("the polygon crosses itself and is not convex; list its vertices in order")


def match_corners(loop: Array, corners: list[list[float]]) -> Array:
    """Mark the vertices that the user named, who need not have typed all their digits."""
    spacing = length(np.roll(loop, -1, axis=0) - loop)
    is_corner = np.zeros(len(loop), dtype=bool)
    for corner in corners:
        distance = length(loop - corner)
        nearest = distance.argmin()
        if distance[nearest] > min(spacing[nearest], spacing[nearest - 1]) / 4:
            raise InputError(
                f"the corner {format_point(corner)} is not a boundary vertex; "
                f"the nearest is {format_point(loop[nearest])}"
            )
        is_corner[nearest] = True
    return is_corner
