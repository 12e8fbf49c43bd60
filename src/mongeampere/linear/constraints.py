"""Boundary conditions that take the place of some of a node's equations."""

from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array, times


class Constraint:
    """Turns the equations R = 0 at some `nodes` into Π R + N(x) = 0.

    Each node's Π, in `test_projectors`, projects onto the directions that test functions may have
    there. The condition N lies in the other directions. That is the rotated basis of normal and
    tangent, rotated back, so matrices keep their sparsity and their blocks.
    """

    def __init__(self, nodes: Array, test_projectors: Array) -> None:
        self.nodes = nodes
        self.test_projectors = test_projectors
        self.block = test_projectors.shape[1]
        self._pattern: _Pattern | None = None

    def on_residual(self, residual: Array, defect: Array) -> None:
        """`defect` is N(x)."""
        residual = residual.reshape(-1, self.block)
        residual[self.nodes] = times(self.test_projectors, residual[self.nodes]) + defect

    def on_matrix(self, matrix: PETSc.Mat, derivative: Array | None = None) -> None:
        """`derivative` is N′(x); by default that of fixed values, I − Π."""
        if derivative is None:
            derivative = np.eye(self.block) - self.test_projectors
        if self._pattern is None:
            self._pattern = _Pattern.of(matrix, self.nodes, self.block)
        rows, columns, owners, diagonal, places = self._pattern
        if len(rows):
            old = np.hstack([matrix.getValues(*each) for each in zip(rows, columns, strict=True)])
            new = times(self.test_projectors[owners], old.T)
            new[diagonal] += derivative.transpose(0, 2, 1).reshape(-1, self.block)
            matrix.setValuesRCV(*places, new.reshape(-1, 1))
        matrix.assemble()

    def project(self, blocks: Array, nodes: Array) -> None:
        """Multiply each block from the left by its node's Π."""
        constrained = np.flatnonzero(np.isin(nodes, self.nodes))
        order = np.argsort(self.nodes)
        places = order[np.searchsorted(self.nodes, nodes[constrained], sorter=order)]
        blocks[constrained] = self.test_projectors[places] @ blocks[constrained]


class _Pattern(NamedTuple):
    """The entries in the constrained nodes' rows, with the columns of all nodes in one run."""

    rows: Array  # of each node
    columns: list[Array]  # of each node
    owners: Array  # each column's node
    diagonal: Array  # whether a column is one of that node's own
    places: tuple[Array, Array]  # each entry's row and column

    @classmethod
    def of(cls, matrix: PETSc.Mat, nodes: Array, block: int) -> "_Pattern":
        first = matrix.getOwnershipRange()[0]
        rows = (first + block * nodes[:, None] + np.arange(block)).astype(PETSc.IntType)
        columns = [matrix.getRow(row)[0] for row in rows[:, 0]]
        owners = np.repeat(np.arange(len(nodes)), np.array([*map(len, columns)], dtype=int))
        run = np.concatenate([rows[:0, 0], *columns])
        places = rows[owners].reshape(-1, 1), np.repeat(run, block)[:, None]
        return cls(rows, columns, owners, run // block == rows[owners, 0] // block, places)
