"""Boundary conditions that take the place of some of a node's equations."""

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array, times


class Constraint:
    """`tested` has, for each of the `nodes`, the projector Π onto the test functions' directions.

    There the equations R = 0 become Π R + N(x) = 0, with the condition N in the other directions.
    That is the rotated basis of normal and tangent, rotated back, so matrices keep their sparsity
    and their blocks.
    """

    def __init__(self, nodes: Array, tested: Array) -> None:
        self.nodes, self.tested = nodes, tested
        self.block = tested.shape[1]
        self._rows: list[tuple[Array, Array, int]] = []

    def on_residual(self, residual: Array, defect: Array) -> None:
        """`defect` is N(x)."""
        residual = residual.reshape(-1, self.block)
        residual[self.nodes] = times(self.tested, residual[self.nodes]) + defect

    def on_matrix(self, matrix: PETSc.Mat, derivative: Array | None = None) -> None:
        """`derivative` is N′(x); by default that of fixed values, I − Π."""
        if derivative is None:
            derivative = np.eye(self.block) - self.tested
        if not self._rows:
            first = matrix.getOwnershipRange()[0]
            for row in first + self.block * self.nodes:
                columns = matrix.getRow(row)[0]
                rows = np.arange(row, row + self.block, dtype=PETSc.IntType)
                self._rows.append((rows, columns, int(np.flatnonzero(columns == row)[0])))
        entries = [matrix.getValues(rows, columns) for rows, columns, _ in self._rows]
        for (rows, columns, diagonal), old, tested, condition in zip(
            self._rows, entries, self.tested, derivative, strict=True
        ):
            new = tested @ old
            new[:, diagonal : diagonal + self.block] += condition
            matrix.setValues(rows, columns, new)
        matrix.assemble()

    def projector(self, nodes: int) -> scipy.sparse.csr_array:
        """Π on all own nodes, as a matrix."""
        blocks = np.tile(np.eye(self.block), (nodes, 1, 1))
        blocks[self.nodes] = self.tested
        structure = (blocks, np.arange(nodes), np.arange(nodes + 1))
        matrix = scipy.sparse.bsr_array(structure, shape=(nodes * self.block,) * 2).tocsr()
        matrix.eliminate_zeros()
        return matrix
