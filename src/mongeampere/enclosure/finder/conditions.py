"""The conditions of the theorem on one mesh, in floating point, as constraints on the unknowns."""

import numpy as np
from flint import arb

from mongeampere.base.arrays import Array, cross
from mongeampere.enclosure.finder.interior_point import Constraints
from mongeampere.proof import splines
from mongeampere.proof.conditions import Along, Inside, outer, seven_numbers
from mongeampere.proof.formula import Formula
from mongeampere.proof.mesh import Mesh


class Conditions:
    """They take the bounds on f and g from the checker's own code, so that the two agree."""

    def __init__(self, mesh: Mesh, f: Formula, g: Formula) -> None:
        self.mesh, self.vertices, self._all = (
            mesh,
            mesh.vertices.astype(float),
            np.arange(len(mesh.cells)),
        )
        self.unknowns = splines.unknowns_of(mesh, self._all)
        units = np.eye(12)[:, None].repeat(len(mesh.cells), axis=1)
        tensors = splines.cubics(self.vertices, mesh.cells, units)
        self._hessians = splines.hessians(tensors)  # shape (12, cells, 3 pieces, 3 corners, 3)

        inside = Inside(mesh, f)
        a, b, c = np.moveaxis(splines.pieces_of(self.vertices[mesh.cells]), 2, 0)
        self._roots = _ends(inside.roots(self._all)) * cross(a - c, b - c)[..., None]
        self._tips = None
        if mesh.domain.is_curved:
            self._tips = outer(mesh, inside.tips(mesh.outer_cells)).astype(float)
        along = Along(mesh, g)
        points, shares = along.points.astype(float), along.shares.astype(float)
        self._along = seven_numbers(tensors[:, mesh.outer_cells, mesh.outer_pieces], points, shares)
        #: The lower and the upper bounds on g; shape (2, arcs, parts, 7).
        self.g = _ends(along.g)

    def mean_hessians(self, spline: Array) -> Array:
        """Return the entries 11, 12 and 22 on each piece, in the frame of its edges."""
        return np.einsum("kcpqe,ck->cpe", self._hessians, spline[self.unknowns]) / 3

    def below(self) -> list[Constraints]:
        """Ask for det D²v ≥ f, which is (v₁₁ + v₂₂)/2 ≥ |((v₁₁ − v₂₂)/2, v₁₂, √f)|, and v ≤ g."""
        v11, v12, v22 = np.moveaxis(self._hessians, -1, 0)
        rows = np.array([(v11 + v22) / 2, (v11 - v22) / 2, v12, 0 * v12])
        offsets = np.zeros((4, *self._roots[0].shape))
        offsets[3] = np.abs(self._roots).max(axis=0)
        return [*self._on_pieces(rows, offsets), self._on_arcs(-self._along, self.g[0])]

    def above(self, controls: Array) -> list[Constraints]:
        """Ask for A : D²w ≤ 2√(f det A), and w ≥ g."""
        a11, a12, a22 = np.moveaxis(controls, -1, 0)[..., None]
        rows = -np.einsum("kcpqe,cpe->kcpq", self._hessians, controls * [1, 2, 1])
        offsets = 2 * self._roots[0] * np.sqrt(a11 * a22 - a12**2)
        return [*self._on_pieces(rows[None], offsets[None]), self._on_arcs(self._along, -self.g[1])]

    def _on_pieces(self, rows: Array, offsets: Array) -> list[Constraints]:
        """Impose them at the pieces' corners, and at the tips of their caps."""
        found = [self._constraints(self._all, rows, offsets[..., :3])]
        if self._tips is not None:
            cells, pieces = self.mesh.outer_cells, self.mesh.outer_pieces
            at_tips = (rows[:, :, cells, pieces] * self._tips[:, 0]).sum(axis=-1)
            found.append(self._constraints(cells, at_tips, offsets[:, cells, pieces, 3]))
        return found

    def _on_arcs(self, rows: Array, offsets: Array) -> Constraints:
        return self._constraints(self.mesh.outer_cells, rows[None], offsets[None])

    def _constraints(self, cells: Array, rows: Array, offsets: Array) -> Constraints:
        """Put the cells on the last axis, along which NumPy is quickest."""
        rows = rows.reshape(len(rows), 12, len(cells), -1).swapaxes(-1, -2)
        offsets = offsets.reshape(len(rows), len(cells), -1).swapaxes(-1, -2)
        arrays = self.unknowns[cells].T, rows, offsets
        return Constraints(cells, *map(np.ascontiguousarray, arrays))


def _ends(balls: Array) -> Array:
    """Return floats a little outside of the balls, since Arb rounds each radius up to 30 bits."""
    middles, radii = balls.astype(float), 1.000001 * np.vectorize(arb.rad, [float])(balls)
    return np.array([middles - radii, middles + radii])
