"""The domain and its mesh, and the check that the cells cover it without overlap.

The boundary is a chain of arcs (1 − t)² P₀ + 2t(1 − t) P₁ + t² P₂, in homogeneous coordinates
(x, y, 1): the sides of a polygon, or the quarters of an ellipse. The position k + t is on arc k.
An arc lies in the triangle of its control points Pᵢ.
"""

from typing import Any

import numpy as np
from flint import arb

from mongeampere.base.arrays import Array, cross
from mongeampere.proof.file import NotAProof
from mongeampere.proof.formula import fraction

MOST_CORNERS = 1000
_QUARTER = np.array([[1, 0, 1], [1, 1, 1], [0, 2, 2]])  # of the unit circle
_TURN = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])

#: It turns an array of numbers into one of balls, on which NumPy's arithmetic is Arb's.
balls: Any = np.frompyfunc(arb, 1, 1)


def arcs_of(domain: dict[str, Any]) -> Array:
    """Return the control points of the boundary, anticlockwise; shape (arcs, 3, 3)."""
    ((shape, rows),) = domain.items()
    pairs = np.array([[arb(fraction(x)), arb(fraction(y))] for x, y in rows])
    if shape == "ellipse":
        (x, y), (a, b) = pairs
        if not (a > 0 and b > 0):
            raise NotAProof("the axes of the ellipse are not positive")
        circle = np.array([_QUARTER @ np.linalg.matrix_power(_TURN, k) for k in range(4)])
        return circle.astype(object) @ balls([[a, 0, 0], [0, b, 0], [x, y, 1]])
    if shape != "polygon" or not 3 <= len(pairs) <= MOST_CORNERS:
        raise NotAProof(f"the domain is no ellipse, and no polygon of 3 to {MOST_CORNERS} corners")
    for side in range(len(pairs)):
        rays = np.roll(pairs, -side, axis=0) - pairs[side]
        if not (cross(rays[1], rays[2:]) > 0).all():
            raise NotAProof(f"the polygon is not strictly convex and anticlockwise at side {side}")
    starts = np.c_[pairs, balls(np.ones(len(pairs)))]
    ends = np.roll(starts, -1, axis=0)
    return np.stack([starts, (starts + ends) / 2, ends], axis=1)


def parts_of(arcs: Array, start: Array, end: Array) -> Array:
    """Return the control points of each arc's part from t = `start` to t = `end`."""

    def blossom(s: Array, t: Array) -> Array:
        weights = np.stack([(1 - s) * (1 - t), s + t - 2 * s * t, s * t], axis=-1)
        return (weights[..., None] * arcs).sum(axis=-2)

    return np.stack([blossom(start, start), blossom(start, end), blossom(end, end)], axis=-2)


def in_the_plane(homogeneous: Array) -> Array:
    return homogeneous[..., :2] / homogeneous[..., 2:]


class Mesh:
    """The cells fill the polygon of the boundary's vertices. Making one checks that.

    Each cell has three pieces. Piece k has the cell's corners k and k + 1, and its centroid. A
    piece on the boundary also takes the cap between its outer edge and the arc over that.
    """

    def __init__(
        self, domain: dict[str, Any], positions: Array, inner: Array, cells: Array
    ) -> None:
        self.cells = cells
        #: The control points of the arc from each boundary vertex to the next.
        self.arcs = _arcs_between(arcs_of(domain), positions)
        self.vertices = np.vstack([in_the_plane(self.arcs[:, 0]), balls(inner)])
        if not (len(cells) and cells.min() >= 0 and cells.max() < len(self.vertices)):
            raise NotAProof("the cells name vertices that are not there")
        edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
        self._require_anticlockwise()
        #: For each arc, its cell and the number of its piece there.
        self.outer_cells, self.outer_pieces = np.divmod(_outer_edges(edges, len(positions)), 3)
        ends, numbers = np.unique(np.sort(edges), axis=0, return_inverse=True)
        #: The number of each cell's edges, in the order of their lower and then their higher ends.
        self.cell_edges, self.edge_count = numbers.reshape(-1, 3), len(ends)

    def _require_anticlockwise(self) -> None:
        a, b, c = self.vertices[self.cells.T]
        if not (is_upright := cross(b - a, c - a) > 0).all():
            raise NotAProof(f"the mesh folds over at cell {is_upright.argmin()}")


def _arcs_between(arcs: Array, positions: Array) -> Array:
    ends = np.r_[positions[1:], len(arcs)]
    has_all_knots = np.isin(np.arange(len(arcs)), positions).all()
    if not (has_all_knots and positions[0] == 0 and (positions < ends).all()):
        raise NotAProof("the boundary's vertices are out of order, or leave out a corner")
    knots = np.floor(positions)
    start, end = (balls(each) - balls(knots) for each in (positions, ends))
    return parts_of(arcs[knots.astype(int)], start, end)


def _outer_edges(edges: Array, count: int) -> Array:
    """Require that all edges cancel in pairs, but those from i to i + 1 along the boundary.

    The cells' winding numbers then add up to that of the boundary, which is 1 inside. As all
    cells are anticlockwise, each point lies in just one.
    """
    numbers = {(start, end): number for number, (start, end) in enumerate(edges.tolist())}
    if len(numbers) < len(edges):
        raise NotAProof("the mesh overlaps itself: two cells lie on one side of an edge")
    unpaired = {edge for edge in numbers if edge[::-1] not in numbers}
    boundary = [(vertex, (vertex + 1) % count) for vertex in range(count)]
    if wrong := unpaired.symmetric_difference(boundary):
        raise NotAProof("the mesh has a gap between the vertices {} and {}".format(*min(wrong)))
    return np.array([numbers[edge] for edge in boundary])
