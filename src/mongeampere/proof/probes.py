"""The bounds at points.

A piece's cubic bounds u on that piece only. Balls cannot always tell in which piece a point lies,
so the bounds at a point are the widest of all pieces that may hold it.
"""

from functools import cached_property

import numpy as np
from flint import arb, ctx

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, SolveError, format_point
from mongeampere.proof import splines
from mongeampere.proof.check import BITS, above, below, cubics_of
from mongeampere.proof.file import Proof
from mongeampere.proof.mesh import Mesh, in_the_plane

_POINTS_AT_ONCE = 5000
# A point may miss the domain by these fractions of the domain's size and of its own coordinates.
_OF_THE_SIZE, _OF_THE_COORDINATES = 2e-9, 2e-14

_lows, _highs = np.vectorize(below, [float]), np.vectorize(above, [float])


class Probes:
    """It evaluates the splines of a proof that has passed its check."""

    def __init__(self, proof: Proof, mesh: Mesh) -> None:
        self._proof, self._mesh = proof, mesh
        self._has_cap = np.full(mesh.cells.shape, False)
        self._has_cap[mesh.outer_cells, mesh.outer_pieces] = mesh.domain.is_curved

    def bounds(self, points: Array, guesses: Array) -> Array:
        """Return the rows lower and upper, at points whose coordinates are balls.

        `guesses` names a cell for each point. A wrong guess only costs time.
        """
        bounds = np.empty((2, len(points)))
        with ctx.workprec(BITS):
            for run in np.array_split(np.argsort(guesses), len(points) // _POINTS_AT_ONCE + 1):
                bounds[:, run] = self._bounds(points[run], guesses[run])
        if not np.isfinite(bounds).all():
            raise SolveError(f"the proof's cells are too thin for a probe in {BITS} bits")
        return bounds

    def _bounds(self, points: Array, guesses: Array) -> Array:
        candidates = [*guesses[:, None]]
        is_in_its_guess = (self._coordinates(guesses, points) > 0).all(axis=1)
        for number in np.flatnonzero(~is_in_its_guess):
            points[number] = self._in_the_domain(points[number])
            candidates[number] = self._cells_around(points[number])
        # There is now a row for each point and each of its candidates.
        owners = np.arange(len(points)).repeat([*map(len, candidates)])
        cells = np.concatenate(candidates)
        rows, pieces = np.nonzero(self._may_hold(cells, points[owners]))
        v, w = self._values(cells[rows], pieces, points[owners[rows]])
        lower, upper = np.full(len(points), np.inf), np.full(len(points), -np.inf)
        np.minimum.at(lower, owners[rows], _lows(v))
        np.maximum.at(upper, owners[rows], _highs(w))
        return np.array([lower, upper])

    def _coordinates(self, cells: Array, points: Array) -> Array:
        """Return the barycentric coordinates of each point in its cell."""
        corners = self._mesh.vertices[self._mesh.cells[cells]]
        return splines.barycentric(corners, points[:, None])[:, 0]

    def _in_the_domain(self, point: Array) -> Array:
        """Move a point that rounding has left outside towards the centre, onto the boundary."""
        domain, rounded = self._mesh.domain, point.astype(float)
        gauge = domain.gauge(point)
        if not gauge < 1 + self._leeway:
            raise InputError(
                f"the point {format_point(rounded)} is outside the domain; choose a point in it"
            )
        return domain.centre + (point - domain.centre) / gauge.max(arb(1))

    @cached_property
    def _leeway(self) -> float:
        knots = in_the_plane(self._mesh.domain.arcs[:, 0])
        size = np.abs((knots - self._mesh.domain.centre).astype(float)).max()
        return _OF_THE_SIZE + _OF_THE_COORDINATES * np.abs(knots.astype(float)).max() / size

    def _cells_around(self, point: Array) -> Array:
        """Return the cells whose boxes meet the point's. No other can hold it."""
        lows, highs = self._boxes
        return np.flatnonzero(((lows <= _highs(point)) & (_lows(point) <= highs)).all(axis=1))

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        """Return the lower and upper corners of a box around each cell and its caps."""
        mesh = self._mesh
        lows = _lows(mesh.vertices)[mesh.cells].min(axis=1)
        highs = _highs(mesh.vertices)[mesh.cells].max(axis=1)
        tips = in_the_plane(mesh.arcs[:, 1])
        np.minimum.at(lows, mesh.outer_cells, _lows(tips))
        np.maximum.at(highs, mesh.outer_cells, _highs(tips))
        return lows, highs

    def _may_hold(self, cells: Array, points: Array) -> Array:
        """Tell for the three pieces of each cell whether its point of the domain may lie there.

        Piece k is where the coordinate of the opposite corner, k + 2, is the least. Where that is
        negative, the point is beyond the piece's outer edge, and so in its cap if it has one.
        """
        first = self._coordinates(cells, points)
        second, opposite = np.roll(first, -1, axis=1), np.roll(first, -2, axis=1)
        misses_triangle = (opposite < 0) | (opposite > first) | (opposite > second)
        misses_cap = (opposite > 0) | ~self._has_cap[cells]
        return ~(misses_triangle & misses_cap)

    def _values(self, cells: Array, pieces: Array, points: Array) -> list[Array]:
        """Evaluate the cubics of v and of w on these pieces."""
        mesh, (distinct, numbers) = self._mesh, np.unique(cells, return_inverse=True)
        triangles = splines.pieces_of(mesh.vertices[mesh.cells[distinct]])[numbers, pieces]
        coordinates = splines.barycentric(triangles, points[:, None])
        return [
            splines.restricted(tensors[numbers, pieces], coordinates).ravel()
            for tensors in cubics_of(self._proof, mesh, distinct)
        ]
