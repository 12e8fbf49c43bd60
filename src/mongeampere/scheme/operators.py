"""The two matrices on a grid, each with a chain of coarser versions for multigrid."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.linear.constraints import Constraint
from mongeampere.mesh import internals, transfer
from mongeampere.mesh.grid import Grid
from mongeampere.scheme import corners, forms


class Operator:
    def __init__(
        self, grid: Grid, form: Any, tested: Array, coarser: Self | None, embedding: Any
    ) -> None:
        """`embedding` interpolates scalar functions from the coarser operator's grid."""
        self.grid, self.coarser, self._embedding = grid, coarser, embedding
        self.constraint = Constraint(grid.boundary_nodes, tested)
        mat_type = "baij" if self.constraint.block > 1 else "aij"
        with phase("sparsity"):
            self._assemble = internals.assembler(form, mat_type=mat_type)
            self._tensor = internals.allocate(form, mat_type, grid.row_lengths())
        self.matrix: PETSc.Mat = self._tensor.petscmat

    def assemble(self, boundary_rows: Array | None = None) -> None:
        with phase("assembly"):
            self._assemble(tensor=self._tensor)
            self.constraint.on_matrix(self.matrix, boundary_rows)

    def chain(self) -> list[Self]:
        """From the coarsest to this one."""
        return [*(self.coarser.chain() if self.coarser else []), self]

    @cached_property
    def prolongation(self) -> PETSc.Mat:
        """From the coarser operator's free directions to this one's."""
        assert self.coarser is not None
        fine, coarse, block = self.grid, self.coarser.grid, self.constraint.block
        with phase("sparsity"):
            nodal = scipy.sparse.kron(self._embedding, scipy.sparse.eye_array(block), format="csr")
            nodal = self.constraint.projector(fine.owned) @ nodal
            free = self.coarser.constraint.projector(coarse.owned)
            return transfer.as_petsc(nodal, fine, coarse, block).matMult(
                transfer.as_petsc(free, coarse, coarse, block)
            )


class Laplacian(Operator):
    def __init__(self, grid: Grid, coarser: Laplacian | None, embedding: Any) -> None:
        u, v = fd.TrialFunction(grid.V), fd.TestFunction(grid.V)
        form = forms.potential_form(fd.grad(u), v, grid.rule.dx)
        super().__init__(grid, form, np.zeros((len(grid.boundary_nodes), 1, 1)), coarser, embedding)
        self.assemble()


class Jacobian(Operator):
    def __init__(self, grid: Grid, tested: Array, coarser: Jacobian | None, embedding: Any) -> None:
        self.control, self.sigma = grid.rule.function(3), fd.Constant(1.0)
        w, z = fd.TrialFunction(grid.W), fd.TestFunction(grid.W)
        self.weight, self._strength = corners.weight(grid), 1.0
        self.dx = grid.rule.dx if self.weight is None else forms.Weighted(self.weight, grid.rule.dx)
        form = forms.linearised_form(self.control, self.sigma, w, z, self.dx)
        super().__init__(grid, form, tested, coarser, embedding)

    def set_strength(self, strength: float) -> None:
        """Of the weight for blunt corners, here and on the coarser levels."""
        if self.weight is not None and strength != self._strength:
            self.weight.assign(corners.weight(self.grid, strength))
            self._strength = strength
            vars(self).pop("_average", None)
        if self.coarser is not None:
            self.coarser.set_strength(strength)

    @cached_property
    def _average(self) -> scipy.sparse.csr_array:
        assert self.coarser is not None
        weights, coarse = self.grid.rule.weights, self.coarser.grid
        rows = np.repeat(transfer.parent_cells(coarse, self.grid), len(weights))
        shares = np.tile(weights, self.grid.cells)
        if self.weight is not None:
            shares *= self.weight.dat.data_ro[self.grid.rule.nodes.ravel()]
        shares /= np.bincount(rows, shares)[rows]
        entries = (shares, (rows, self.grid.rule.nodes.ravel()))
        return scipy.sparse.csr_array(entries, shape=(coarse.cells, len(rows)))

    def assemble_coarser(self) -> None:
        """Assemble the coarser levels with the control averaged over their cells.

        Their gradients are constant on each cell, so this is the Galerkin product, but cheaper.
        Each level has its own weight for blunt corners.
        """
        if self.coarser is not None:
            with phase("assembly"):
                self.coarser.control.dat.data_wo[:] = self._average @ self.control.dat.data_ro
            self.coarser.sigma.assign(self.sigma)
            self.coarser.assemble()
            self.coarser.assemble_coarser()
