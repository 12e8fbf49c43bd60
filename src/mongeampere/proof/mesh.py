"""The mesh of the domain, and the check that the cells cover it without overlap.

A vertex on the boundary is given by its position: k + t is on arc k, at the parameter t.
"""

import numpy as np

from mongeampere.base.arrays import Array, cross
from mongeampere.proof.domain import Domain, balls
from mongeampere.proof.file import NotAProof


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

    def __init__(self, domain: Domain, positions: Array, inner: Array, cells: Array) -> None:
        self.domain, self.cells = domain, cells
        _require_each_vertex(cells, len(positions) + len(inner))
        #: The control points of the arc from each boundary vertex to the next.
        self.arcs = _arcs_between(domain.arcs, positions)
        self.vertices = np.vstack([in_the_plane(self.arcs[:, 0]), balls(inner)])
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


def _require_each_vertex(cells: Array, count: int) -> None:
    if not (len(cells) and cells.min() >= 0 and cells.max() < count):
        raise NotAProof("the cells name vertices that are not there")
    if not np.bincount(cells.ravel(), minlength=count).all():
        raise NotAProof("the mesh has a gap: a vertex belongs to no cell")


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
