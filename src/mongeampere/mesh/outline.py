"""A grid's boundary nodes in order, and difference quotients along them."""

from typing import NamedTuple

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.geometry.nearest import Nearest
from mongeampere.mesh.grid import Grid


class DifferenceQuotient(NamedTuple):
    """It gives each node a derivative along the boundary, from the differences to its `stencil`."""

    stencil: Array
    weights: Array

    def of(self, values: Array) -> Array:
        return np.einsum("ns,ns...->n...", self.weights, values[self.stencil] - values[:, None])


class Outline:
    """It holds all boundary nodes, anticlockwise and on every rank; they are few."""

    def __init__(self, grid: Grid) -> None:
        counts = grid.comm.allgather(len(grid.boundary_nodes))
        points = parallel.gather(grid.comm, grid.nodes[grid.boundary_nodes])
        order = np.argsort(grid.boundary.angle(points))
        self.points = points[order]
        start = sum(counts[: grid.comm.rank])
        #: Where this rank's `grid.boundary_nodes` are among the points.
        self.own = np.argsort(order)[start : start + len(grid.boundary_nodes)]

        #: Where the boundary's corners are among the points.
        self.corners = Nearest(self.points).to(grid.boundary.corners)[1]
        self.is_corner = np.isin(np.arange(len(points)), self.corners)
        # At degree 1 a corner has the plain quotient over one edge, as for the paper's tables.
        # The two quotients of a blunt corner are nearly parallel, and need to be more accurate.
        self._has_one_edge = np.zeros(len(points), dtype=bool)
        self._has_one_edge[self.corners] = (grid.degree == 1) & ~grid.boundary.is_blunt
        self._degree = grid.degree

    def quotient(self, side: int) -> DifferenceQuotient:
        """Differentiate the polynomial through 2·degree + 1 nodes, which passes no corner.

        At a corner it looks to one `side`: ahead (1) or behind (−1).
        """
        behind, ahead = self._reach(side)
        offsets = np.arange(2 * self._degree + 1) - behind[:, None]
        stencil = (np.arange(len(self.points))[:, None] + offsets) % len(self.points)
        others = (offsets != 0) & (offsets <= ahead[:, None])
        return DifferenceQuotient(
            stencil, _lagrange_slopes(self._distances(stencil, behind), others)
        )

    def _room(self, direction: int, side: int) -> Array:
        """Count the nodes that a stencil could take in this direction."""
        count, steps = len(self.points), np.arange(1, 2 * self._degree + 1)
        is_corner = self.is_corner[(np.arange(count)[:, None] + direction * steps) % count]
        to_next_corner = np.where(is_corner.any(axis=1), is_corner.argmax(axis=1) + 1, len(steps))
        at_corner = 0 if direction != side else np.where(self._has_one_edge, 1, to_next_corner)
        half_way_round = (count - 1) // 2
        return np.where(self.is_corner, at_corner, np.minimum(to_next_corner, half_way_round))

    def _reach(self, side: int) -> tuple[Array, Array]:
        """Choose how many nodes to take behind and ahead: as evenly as there is room for."""
        total = 2 * self._degree
        behind, ahead = self._room(-1, side), self._room(1, side)
        behind = np.minimum(behind, total - np.minimum(ahead, self._degree))
        return behind, np.minimum(ahead, total - behind)

    def _distances(self, stencil: Array, own_place: Array) -> Array:
        """Measure along the chords from each node to those of its stencil; negative behind it."""
        chords = length(np.diff(self.points[stencil], axis=1))
        arc_lengths = np.pad(chords.cumsum(axis=1), ((0, 0), (1, 0)))
        return arc_lengths - np.take_along_axis(arc_lengths, own_place[:, None], axis=1)


def _lagrange_slopes(places: Array, used: Array) -> Array:
    """Return for each row the slopes at 0 of the Lagrange polynomials on 0 and the used places."""
    slopes = np.divide(1, places, out=np.zeros_like(places), where=used)
    columns = np.arange(places.shape[1])
    for j in columns:
        pair, other = used & used[:, [j]] & (columns != j), places[:, [j]]
        slopes *= np.divide(other, other - places, out=np.ones_like(places), where=pair)
    return slopes
