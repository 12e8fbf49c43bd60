"""The values of a proof's two splines at points, in ball arithmetic and rounded outward."""

from functools import cached_property
from typing import Any

import numpy as np
from flint import ctx

from mongeampere.base.arrays import Array, cross
from mongeampere.base.errors import SolveError
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.locate import Locator
from mongeampere.problem.settings import check_probes
from mongeampere.proof import splines
from mongeampere.proof.check import BITS, above, below, cubics_of
from mongeampere.proof.file import Proof
from mongeampere.proof.mesh import Mesh, balls

_POINTS_AT_ONCE = 5000
_BESIDE = 1e-8  # of a cell; so near it, a neighbour's cubic differs by rounding only


class SplineValues:
    def __init__(self, proof: Proof, mesh: Mesh) -> None:
        self._proof, self._mesh = proof, mesh
        self._boundary = Boundary.of_arcs(mesh.arcs.astype(float))
        self._corners = mesh.vertices.astype(float)[mesh.cells]

    def __call__(self, points: Any) -> Array:
        """Return the rows v and w."""
        points = check_probes(points, self._boundary)
        values = np.empty((2, len(points)))
        if not len(points):
            return values
        cells, pieces = self._pieces_at(self._boundary.clip(points))
        with ctx.workprec(BITS):
            for run in np.array_split(np.argsort(cells), len(points) // _POINTS_AT_ONCE + 1):
                values[:, run] = self._values(points[run], cells[run], pieces[run])
        return values

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._corners, is_convex=True)

    def _pieces_at(self, points: Array) -> tuple[Array, Array]:
        """Find each point's cell and its piece there. One beyond a chord is in that chord's cap."""
        mesh, knots = self._mesh, self._boundary.knots
        arcs = self._boundary.positions(points).astype(int) % len(knots)
        chords = np.roll(knots, -1, axis=0) - knots
        is_inner = cross(chords[arcs], points - knots[arcs]) > 0
        cells, pieces = mesh.outer_cells[arcs], mesh.outer_pieces[arcs]
        if is_inner.any():
            cells[is_inner] = self._locator.cells_at(points[is_inner])
            shares = splines.barycentric(self._corners[cells[is_inner]], points[is_inner, None])
            if shares.min() < -_BESIDE:
                raise SolveError("a point's cell was not found; move it a little")
            pieces[is_inner] = (shares[:, 0].argmin(axis=1) + 1) % 3  # away from the least corner
        return cells, pieces

    def _values(self, points: Array, cells: Array, pieces: Array) -> list[list[float]]:
        mesh, (distinct, numbers) = self._mesh, np.unique(cells, return_inverse=True)
        triangles = splines.pieces_of(mesh.vertices[mesh.cells[distinct]])[numbers, pieces]
        shares = splines.barycentric(triangles, balls(points)[:, None])
        v, w = (
            splines.restricted(tensors[numbers, pieces], shares).flat
            for tensors in cubics_of(self._proof, mesh, distinct)
        )
        return [[*map(below, v)], [*map(above, w)]]
