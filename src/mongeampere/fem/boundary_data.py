"""Boundary conditions: u_h = g, and the tangential part of w from difference quotients of g."""

from __future__ import annotations

import numpy as np

from mongeampere.arrays import Array, length
from mongeampere.checks import require_finite
from mongeampere.fem import parallel
from mongeampere.fem.grid import Grid
from mongeampere.fields import Field


class Outline:
    """All boundary nodes of a grid, in order and on every rank; they are few.

    One difference quotient is applied to x and to g. That gives a tangent t and the value of w·t,
    and is exact for affine g on any boundary. A corner has one quotient for each of its sides.
    """

    def __init__(self, grid: Grid) -> None:
        self._boundary = boundary = grid.boundary
        counts = grid.comm.allgather(len(grid.boundary_nodes))
        points = parallel.gather(grid.comm, grid.nodes[grid.boundary_nodes])
        order = np.argsort(boundary.angle(points))
        self.points = points[order]
        start = sum(counts[: grid.comm.rank])
        self._own = np.argsort(order)[start : start + len(grid.boundary_nodes)]

        self._is_corner = np.zeros(len(points), dtype=bool)
        for corner in boundary.corners:
            self._is_corner[length(self.points - corner).argmin()] = True
        self._quotients = [self._quotient(grid.degree, side) for side in (1, -1)]
        self._tangents = np.stack([self._apply(q, self.points) for q in self._quotients], axis=1)

        unit = self._tangents[self._own, 0] / length(self._tangents[self._own, 0])[:, None]
        #: For each own boundary node, the projector onto the directions in which w is free.
        self.free = np.eye(2) - unit[:, :, None] * unit[:, None, :]
        self.free[self._is_corner[self._own]] = 0

    @staticmethod
    def of(grid: Grid) -> Outline:
        if Outline not in grid.shared:
            grid.shared[Outline] = Outline(grid)
        return grid.shared[Outline]

    def _quotient(self, degree: int, side: int) -> tuple[Array, Array]:
        """Nodes and weights of the derivative of the local interpolating polynomial.

        It has 2·degree + 1 nodes and does not pass a corner. At a corner it looks to one `side`,
        and at degree 1 there it is the plain quotient over one edge, as for the paper's tables.
        """
        count = len(self.points)
        nodes, steps = np.arange(count)[:, None], np.arange(1, 2 * degree + 1)

        def room(direction: int) -> Array:
            corner = self._is_corner[(nodes + direction * steps) % count]
            free = np.where(corner.any(axis=1), corner.argmax(axis=1) + 1, len(steps))
            at_corner = 0 if direction != side else 1 if degree == 1 else free
            return np.where(self._is_corner, at_corner, np.minimum(free, (count - 1) // 2))

        ahead, behind = room(1), room(-1)
        behind = np.minimum(behind, 2 * degree - np.minimum(ahead, degree))
        ahead = np.minimum(ahead, 2 * degree - behind)
        offsets = np.arange(2 * degree + 1) - behind[:, None]
        stencil = (nodes + offsets) % count
        chords = length(np.diff(self.points[stencil], axis=1))
        arc = np.pad(chords.cumsum(axis=1), ((0, 0), (1, 0)))
        arc -= np.take_along_axis(arc, behind[:, None], axis=1)

        # Lagrange's weights; the node's own is left out, since differences to it are summed.
        others = (offsets != 0) & (offsets <= ahead[:, None])
        weights = np.divide(1, arc, out=np.zeros_like(arc), where=others)
        for j in range(offsets.shape[1]):
            pair = others & others[:, [j]] & (offsets != offsets[:, [j]])
            weights *= np.divide(arc[:, [j]], arc[:, [j]] - arc, out=np.ones_like(arc), where=pair)
        return stencil, weights

    @staticmethod
    def _apply(quotient: tuple[Array, Array], values: Array) -> Array:
        stencil, weights = quotient
        return np.einsum("ns,ns...->n...", weights, values[stencil] - values[:, None])

    def data(self, g: Field, plane: Plane) -> tuple[Array, Array]:
        """At the own boundary nodes: g − plane, and the part of its gradient that this fixes."""
        values = g.limits(self.points, self._boundary)
        require_finite("g", values, self.points)
        values = values - plane.values(self.points)
        slopes = np.column_stack([self._apply(q, values) for q in self._quotients])
        tangent, corner = self._tangents[:, 0], self._is_corner
        fixed = tangent * (slopes[:, 0] / length(tangent) ** 2)[:, None]
        fixed[corner] = np.linalg.solve(self._tangents[corner], slopes[corner, :, None])[..., 0]
        return values[self._own], fixed[self._own]


class Plane:
    """The affine function nearest to g. The solver works without it, so it costs no digits."""

    def __init__(self, g: Field, grid: Grid) -> None:
        boundary = grid.boundary
        points = boundary.sample(64)
        values = g.limits(points, boundary)
        self._centre = boundary.centre
        design = np.column_stack(
            [np.ones(len(points)), (points - self._centre) / boundary.diameter]
        )
        fit = np.linalg.lstsq(design, values)[0]
        self._height, self.gradient = fit[0], fit[1:] / boundary.diameter
        #: Slopes of this size are all that rounding leaves of an affine g.
        self.noise = 1e-14 * np.abs(values).max() / boundary.diameter
        self.noise += length(self.gradient) * boundary.rounding / boundary.diameter

    def values(self, points: Array) -> Array:
        return self._height + (points - self._centre) @ self.gradient
