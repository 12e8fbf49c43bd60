"""From a triangulation or a polygon to its outline, with the checks on the way."""

import math

import numpy as np
import scipy

from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry import rounding
from mongeampere.geometry.boundary import STRAIGHT, turning_angles
from mongeampere.geometry.nearest import Nearest

_FOLDED_BACK = 1e-9  # radians; the sides at a sharper corner lie on each other


def distinct_vertices(loop: Array) -> Array:
    """Of a polygon's successive vertices that coincide up to rounding, keep the first."""
    tolerance, points = rounding.same_vertex(loop), loop.tolist()
    kept = points[:1]
    for point in points[1:]:
        if math.dist(point, kept[-1]) > tolerance:
            kept.append(point)
    while len(kept) > 1 and math.dist(kept[-1], kept[0]) <= tolerance:
        kept.pop()
    return np.array(kept)


def without_unused(vertices: Array, triangles: Array) -> tuple[Array, Array]:
    """Drop unused vertices and repeated cells."""
    if not len(triangles):
        raise InputError("no cell has any area; mesh the domain again")
    low, middle, high = np.sort(triangles, axis=1).astype(np.int64).T
    order = np.lexsort([high, low * len(vertices) + middle])
    is_first = np.full(len(triangles), True)
    is_first[order[1:]] = np.any([np.diff(each[order]) for each in (low, middle, high)], axis=0)
    is_used = np.bincount(triangles.ravel(), minlength=len(vertices)) > 0
    vertices, triangles = vertices[is_used], (is_used.cumsum() - 1)[triangles[is_first]]
    if not np.isfinite(vertices).all():
        raise InputError("a vertex has no finite coordinates; mesh the domain again")
    return vertices, triangles


def anticlockwise(vertices: Array, triangles: Array) -> Array:
    """Turn every cell anticlockwise."""
    a, b, c = vertices[triangles.T]
    area = cross(b - a, c - a)
    flat = np.abs(area) <= 1e-12 * length(b - a) * length(c - a)
    if flat.any():
        raise InputError(f"the cell at {format_point(a[flat][0])} has no area; mesh again")
    return np.where(area[:, None] > 0, triangles, triangles[:, ::-1])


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
    if np.abs(np.sin(turn)).max() < _FOLDED_BACK:
        raise InputError("its vertices lie on one line, up to rounding; give it some area")
    wrong = (turn < -STRAIGHT) | (turn > np.pi - _FOLDED_BACK)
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
    distances, nearest = Nearest(loop).to(np.reshape(corners, (-1, 2)))
    for corner, distance, vertex in zip(corners, distances, nearest % len(loop), strict=True):
        if distance > min(spacing[vertex], spacing[vertex - 1]) / 4:
            raise InputError(
                f"the corner {format_point(corner)} is not a boundary vertex; "
                f"the nearest is {format_point(loop[vertex])}"
            )
    return np.isin(np.arange(len(loop)), nearest)
