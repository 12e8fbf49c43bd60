"""The boundary of the domain that a user's mesh fills."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry import limits, outline, rounding
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.meshes import corners, tangents
from mongeampere.geometry.meshes.given import GivenMesh
from mongeampere.geometry.nearest import Nearest

_SAME_POINT = 1e-9  # of the diameter


def shape_of(
    mesh: GivenMesh, corner_rule: Callable[[Array], Array] | None
) -> tuple[Boundary, Array, Array]:
    """The boundary, the vertices and the triangles. The user's rule marks a loop's corners."""
    vertices, triangles, outer = _joined(mesh)
    outline.check_convex(rounding.without_dents(vertices[outer]))
    limits.require_width(vertices[outer])
    loop = _loop(vertices[outer], mesh)
    outline.check_convex(rounding.without_dents(loop.points))

    joints = corners.find_joints(loop)
    knots = _straightened(loop, joints) if rounding.is_dented(loop.points) else loop.points
    vertices[outer] = knots[loop.is_vertex]
    if corner_rule is not None:
        return Boundary.through(knots, corner_rule(knots) & loop.is_vertex), vertices, triangles
    is_corner = corners.find_corners(loop, joints)
    return Boundary.through(*_with_lines_marked(knots, is_corner, joints)), vertices, triangles


def _joined(mesh: GivenMesh) -> tuple[Array, Array, Array]:
    """Vertices, triangles and the outline. Vertices that coincide up to rounding become one."""
    vertices, triangles = outline.without_unused(mesh.vertices, mesh.triangles)
    limits.require_size(vertices)
    with suppress(InputError):
        cells = outline.anticlockwise(vertices, triangles)
        outer = outline.outline_of(vertices, cells)
        if not _has_repeats(vertices, cells, outer):
            return vertices, cells, outer
    distances, neighbours = Nearest(vertices).to(vertices, 16)
    is_same = distances <= _SAME_POINT * length(np.ptp(vertices, axis=0))
    if mesh.mesh is not None and is_same[:, 1].any():  # we solve on a Firedrake mesh as it is
        place = format_point(vertices[is_same[:, 1].argmax()])
        raise InputError(f"two of the mesh's vertices coincide at {place}; join them")
    merged = np.where(is_same, neighbours, len(vertices)).min(axis=1)[triangles]
    has_collapsed = (merged == np.roll(merged, 1, axis=1)).any(axis=1)
    vertices, triangles = outline.without_unused(vertices, merged[~has_collapsed])
    cells = outline.anticlockwise(vertices, triangles)
    return vertices, cells, outline.outline_of(vertices, cells)


def _has_repeats(vertices: Array, triangles: Array, outer: Array) -> bool:
    """Tell whether an edge has no length, or the outline passes twice through one point."""
    a, b, c = vertices[triangles.T]
    shortest = min(length(a - b).min(), length(b - c).min(), length(c - a).min())
    closest = Nearest(vertices[outer]).to(vertices[outer], 2)[0][:, 1].min()
    return bool(min(shortest, closest) <= rounding.same_point(vertices))


def _loop(outer: Array, mesh: GivenMesh) -> corners.Loop:
    points, is_vertex = _with_edge_nodes(outer, mesh.edge_nodes)

    def among(others: Array) -> Array:
        if not len(others):
            return np.zeros(len(points), dtype=bool)
        return Nearest(others).to(points)[0] <= _SAME_POINT * length(np.ptp(points, axis=0))

    is_joint = among(mesh.joints)
    has_all = bool(is_joint.any() and (is_joint | among(mesh.on_curves))[is_vertex].all())
    return corners.Loop(points, is_vertex, is_joint, has_all, rounding.noise(points))


def _with_edge_nodes(outer: Array, nodes: Array) -> tuple[Array, Array]:
    """In order, and which are vertices. If no node is off its edge, they say nothing of a curve."""
    points = np.vstack([outer, nodes])
    rays = points - outer.mean(axis=0)
    angles = np.r_[0, np.arctan2(cross(rays[0], rays[1:]), rays[1:] @ rays[0]) % (2 * np.pi)]
    order = np.argsort(angles, kind="stable")
    points, is_vertex = points[order], order < len(outer)
    bulge = length(rounding.on_chords(points, np.flatnonzero(is_vertex)) - points).max()
    size = length(np.ptp(outer, axis=0))
    if bulge <= _SAME_POINT * size + rounding.DEPTH * rounding.noise(points):
        return outer, np.full(len(outer), True)
    return points, is_vertex


def _straightened(loop: corners.Loop, joints: Array) -> Array:
    """Pieces that are straight but for rounding become so, and what dents remain are filled."""
    kept = np.full(len(loop.points), True)
    for start, end in zip(joints, np.roll(joints, -1), strict=True):
        piece = loop.piece(start, end)
        if tangents.is_straight(piece, loop.noise):
            kept[(start + np.arange(1, len(piece) - 1)) % len(kept)] = False
    return rounding.on_hull(rounding.on_chords(loop.points, np.flatnonzero(kept)))


def _with_lines_marked(knots: Array, is_corner: Array, joints: Array) -> tuple[Array, Array]:
    """A piece of one edge is a line. Beside a curve it takes a third knot to say so."""
    ends = np.roll(joints, -1)
    single = (ends == (joints + 1) % len(knots)) & ~(is_corner[joints] & is_corner[ends])
    middles, places = (knots[joints] + knots[ends])[single] / 2, joints[single] + 1
    return np.insert(knots, places, middles, axis=0), np.insert(is_corner, places, False)
