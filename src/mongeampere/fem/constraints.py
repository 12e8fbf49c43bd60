"""Boundary conditions that fix some directions at a node and leave the others free."""

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.arrays import Array
from mongeampere.fem.grid import Grid


class Constraint:
    """`free` has, for each own boundary node, the projector Π onto its free directions.

    There the equations R = 0 become Π R + (I − Π)(x − data) = 0. That is the rotated basis of
    normal and tangent, rotated back, so matrices keep their sparsity and their blocks.
    """

    def __init__(self, grid: Grid, free: Array) -> None:
        self.nodes, self.free = grid.boundary_nodes, free
        self.block = free.shape[1]
        self._fixed = np.eye(self.block) - free
        self._rows: list[tuple[Array, Array, int]] = []

    def _times(self, projectors: Array, values: Array) -> Array:
        return np.einsum("nij,nj->ni", projectors, values.reshape(-1, self.block))

    def impose(self, x: Array, data: Array) -> None:
        x, data = x.reshape(-1, self.block), data.reshape(-1, self.block)
        x[self.nodes] = self._times(self.free, x[self.nodes]) + data

    def on_residual(self, residual: Array, x: Array, data: Array) -> None:
        residual, x = residual.reshape(-1, self.block), x.reshape(-1, self.block)
        defect = self._times(self._fixed, x[self.nodes]) - data.reshape(-1, self.block)
        residual[self.nodes] = self._times(self.free, residual[self.nodes]) + defect

    def on_matrix(self, matrix: PETSc.Mat) -> None:
        if not self._rows:
            first = matrix.getOwnershipRange()[0]
            for row in first + self.block * self.nodes:
                columns = matrix.getRow(row)[0]
                rows = np.arange(row, row + self.block, dtype=PETSc.IntType)
                self._rows.append((rows, columns, int(np.flatnonzero(columns == row)[0])))
        entries = [matrix.getValues(rows, columns) for rows, columns, _ in self._rows]
        for (rows, columns, diagonal), old, free, fixed in zip(
            self._rows, entries, self.free, self._fixed, strict=True
        ):
            new = free @ old
            new[:, diagonal : diagonal + self.block] += fixed
            matrix.setValues(rows, columns, new)
        matrix.assemble()

    def projector(self, nodes: int) -> scipy.sparse.csr_array:
        """Π on all own nodes, as a matrix."""
        blocks = np.tile(np.eye(self.block), (nodes, 1, 1))
        blocks[self.nodes] = self.free
        structure = (blocks, np.arange(nodes), np.arange(nodes + 1))
        matrix = scipy.sparse.bsr_array(structure, shape=(nodes * self.block,) * 2).tocsr()
        matrix.eliminate_zeros()
        return matrix
