"""Coarse triangulations of a convex domain. All are made on its affine normalisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.nearest import Nearest

Mesh = tuple[Array, Array]  # vertices, and anticlockwise triangles
Sizes = Callable[[Array], Array]

_MOST_BLADES = 24
_NARROWEST_BLADE = np.radians(8)
_GRADING = 0.4  # cells grow by this share of their distance from a short side
_LARGEST_CELL = 2.5  # radii over √(sides), so that the inside gets its share of the vertices
_NEIGHBOURS = 8
_MARGIN = 0.6  # inner vertices keep this many cell sizes from the boundary
_SMOOTHINGS = 4
_RING_SPACINGS = np.array([12, 100, 800])  # times the longest side
_COARSEST_RING = 0.02  # radians; 3,000 equal sides need no ring
_COARSE_OUTLINE = 256
_COARSE_VERTICES = 1000
_CLEARANCE = 2e-3  # of a radius; it keeps points off the chords of the coarse outline
_MOST_HALVINGS = 40  # of a side or of a box; Qhull cannot tell points apart long before
_TOO_CLOSE = "some vertices are too close together to mesh; leave out the repeats"


def fan(boundary: Boundary) -> Mesh:
    count = len(boundary.knots)
    ring = np.arange(count)
    triangles = np.column_stack([ring, (ring + 1) % count, np.full(count, count)])
    return np.vstack([boundary.knots, boundary.centre]), triangles


def coarse_mesh(boundary: Boundary) -> Mesh:
    """A fan from the centre, unless that would have slivers."""
    if len(boundary.knots) > _MOST_BLADES:
        return graded(boundary)
    shape = Frame.that_rounds(boundary).rounded(boundary)
    blades = np.diff(shape.angle(shape.knots[1:]), prepend=0, append=2 * np.pi)
    has_slivers = blades.min() < _NARROWEST_BLADE
    return graded(boundary) if has_slivers and boundary.is_blunt.any() else fan(boundary)


def graded(boundary: Boundary) -> Mesh:
    """Delaunay's mesh of all knots, with cells that grow steadily away from short sides."""
    frame = Frame.that_rounds(boundary)
    shape = frame.rounded(boundary)
    sizes = _size_function(shape.knots)
    positions = _divided(shape, sizes)
    outline = shape.along(positions)
    points = np.vstack([outline, _inner_points(shape, positions, sizes)])
    for _ in range(_SMOOTHINGS):
        inner = slice(len(outline), None)
        points[inner] = _means_of_neighbours(points, delaunay(points, len(outline)))[inner]
    vertices = np.vstack([boundary.along(positions), frame.to_user(points[len(outline) :])])
    vertices[np.flatnonzero(positions % 1 == 0)] = boundary.knots  # to the last bit
    return vertices, delaunay(points, len(outline))


def fine_in_part(boundary: Boundary, part: Boundary, vertices: int) -> Mesh:
    """A coarse mesh of the domain, with about so many further vertices in a convex part of it."""
    outline = boundary.sample(_COARSE_OUTLINE)
    around = boundary.scatter(_COARSE_VERTICES)
    around = around[part.gauge(around) > 1 + _CLEARANCE]

    frame = Frame.that_rounds(part)
    spacing = np.sqrt(part.area / vertices)
    reach = length(frame.to_round(part.knots)).max()
    steps = np.arange(-reach, reach, spacing)
    lattice = frame.to_user(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
    inner = np.vstack([around, lattice[part.gauge(lattice) < 1]])
    points = np.vstack([outline, inner[boundary.gauge(inner) < 1 - _CLEARANCE]])
    return points, delaunay(Frame.that_rounds(boundary).to_round(points), len(outline))


def _size_function(knots: Array) -> Sizes:
    sides = length(np.roll(knots, -1, axis=0) - knots)
    largest = _LARGEST_CELL * length(knots).mean() / np.sqrt(max(len(knots), _MOST_BLADES))
    at_knots, tree = np.minimum(sides, np.roll(sides, 1)), Nearest(knots)

    def sizes(points: Array) -> Array:
        distances, nearest = tree.to(points, _NEIGHBOURS, reach=largest / _GRADING)
        wanted = at_knots.take(nearest, mode="clip") + _GRADING * distances
        return np.minimum(wanted.min(axis=1), largest)

    return sizes


def _divided(shape: Boundary, sizes: Sizes) -> Array:
    """Positions along the arcs: the knots, and halves of the arcs that are too long."""
    positions = np.arange(len(shape.knots) + 1.0)
    for _ in range(_MOST_HALVINGS):
        middles = (positions[1:] + positions[:-1]) / 2
        chords = length(np.diff(shape.along(positions), axis=0))
        too_long = chords > np.sqrt(2) * sizes(shape.along(middles))
        if not too_long.any():
            return positions[:-1]
        positions = np.sort(np.r_[positions, middles[too_long]])
    raise InputError(_TOO_CLOSE)


def _inner_points(shape: Boundary, positions: Array, sizes: Sizes) -> Array:
    """The centres of a quadtree's leaves."""
    dense = np.linspace(positions, np.r_[positions[1:], len(shape.knots)], 4, endpoint=False)
    edge = Nearest(shape.along(dense.ravel()))
    quarters = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 4
    centres, width, leaves = np.zeros((1, 2)), 2 * length(shape.sample(len(positions))).max(), []
    for _ in range(_MOST_HALVINGS):
        centres = (centres[:, None] + width * quarters).reshape(-1, 2)
        width /= 2
        size = sizes(centres)
        distance = edge.to(centres, reach=max(width, size.max()))[0]
        inside, is_leaf = shape.gauge(centres) < 1, width < np.sqrt(2) * size
        leaves.append(centres[is_leaf & inside & (distance > _MARGIN * size)])
        centres = centres[~is_leaf & (inside | (distance < width))]
        if not len(centres):
            return np.concatenate(leaves)
    raise InputError(_TOO_CLOSE)


def adjacency(count: int, triangles: Array) -> scipy.sparse.csr_array:
    """1 for each pair of vertices that an edge joins."""
    starts, ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    edges = scipy.sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return ((edges + edges.T) > 0).astype(float)


def _means_of_neighbours(points: Array, triangles: Array) -> Array:
    joined = adjacency(len(points), triangles)
    return joined @ points / joined.sum(axis=1)[:, None]


def _rings_around(outline: Array) -> Iterator[Array]:
    """Yield ever coarser and wider copies of an outline with many points.

    Without them each far point has thousands of neighbours, and Qhull's time grows like n².
    """
    angles = np.arctan2(outline[:, 1], outline[:, 0])
    outline, angles = outline[angles.argsort()], np.sort(angles)
    longest_side = length(np.roll(outline, 1, axis=0) - outline).max()
    for spacing in _RING_SPACINGS * longest_side:
        if spacing < _COARSEST_RING:
            _, one_in_each_sector = np.unique(angles // spacing, return_index=True)
            yield (1 + 2 * spacing) * outline[one_in_each_sector]


def delaunay(points: Array, on_boundary: int) -> Array:
    """The triangles of points that fill a round convex domain, so many of them on its boundary."""
    unit = points - points.mean(axis=0)
    unit /= length(unit).max()
    # With far points around them, Qhull does not join the points of a straight side to flat cells.
    angles = np.arange(8) * np.pi / 4 + 0.1
    far = 8 * np.column_stack([np.cos(angles), np.sin(angles)])
    triangles = scipy.spatial.Delaunay(
        np.vstack([unit, far, *_rings_around(unit[:on_boundary])])
    ).simplices
    triangles = triangles[(triangles < len(points)).all(axis=1)]
    if len(triangles) != 2 * len(points) - on_boundary - 2:  # Euler's formula
        raise InputError(_TOO_CLOSE)
    a, b, c = unit[triangles.T]
    return np.where(cross(b - a, c - a)[:, None] > 0, triangles, triangles[:, ::-1])
