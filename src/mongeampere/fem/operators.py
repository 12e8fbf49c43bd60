"""The two matrices on a grid, and their chains of coarser versions for multigrid."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

from mongeampere.arrays import Array
from mongeampere.fem import forms, shortcuts, transfer
from mongeampere.fem.boundary_data import Outline
from mongeampere.fem.constraints import Constraint
from mongeampere.fem.grid import Grid
from mongeampere.timing import phase


class Operator(ABC):
    def __init__(self, grid: Grid, form: Any, free: Array) -> None:
        self.grid = grid
        self.constraint = Constraint(grid, free)
        self._assembler = get_assembler(form, mat_type="baij" if free.shape[1] > 1 else "aij")
        with shortcuts.quick_sparsity(grid):
            self._tensor = self._assembler.allocate()
        self.matrix: PETSc.Mat = self._tensor.petscmat

    @classmethod
    def on(cls, grid: Grid) -> Self:
        if cls not in grid.shared:
            with phase("sparsity"):
                grid.shared[cls] = cls._create(grid)
        return grid.shared[cls]

    @classmethod
    @abstractmethod
    def _create(cls, grid: Grid) -> Self: ...

    def assemble(self) -> None:
        with phase("assembly"):
            self._assembler.assemble(tensor=self._tensor)
            self.constraint.on_matrix(self.matrix)

    @cached_property
    def coarser(self) -> Self | None:
        """First down to degree 1, then down the levels."""
        if self.grid.coarser is None:
            return None
        return self.on(self.grid.linear if self.grid.degree > 1 else self.grid.coarser)

    def chain(self) -> list[Self]:
        """From the coarsest to this one."""
        return [*(self.coarser.chain() if self.coarser else []), self]

    @cached_property
    def prolongation(self) -> PETSc.Mat:
        """From the coarser operator's free directions to this one's."""
        assert self.coarser is not None
        fine, coarse, block = self.grid, self.coarser.grid, self.constraint.block
        with phase("sparsity"):
            scalar = transfer.interpolation(coarse, fine)
            nodal = scipy.sparse.kron(scalar, scipy.sparse.eye_array(block), format="csr")
            nodal = self.constraint.projector(fine.owned) @ nodal
            free = self.coarser.constraint.projector(coarse.owned)
            return transfer.as_petsc(nodal, fine, coarse, block).matMult(
                transfer.as_petsc(free, coarse, coarse, block)
            )


class Laplacian(Operator):
    @classmethod
    def _create(cls, grid: Grid) -> Self:
        u, v = fd.TrialFunction(grid.V), fd.TestFunction(grid.V)
        form = forms.potential_form(fd.grad(u), v, grid.rule.dx)
        operator = cls(grid, form, np.zeros((len(grid.boundary_nodes), 1, 1)))
        operator.assemble()
        return operator


class Jacobian(Operator):
    control: fd.Function
    sigma: fd.Constant

    @classmethod
    def _create(cls, grid: Grid) -> Self:
        control, sigma = grid.rule.function(3), fd.Constant(1.0)
        w, z = fd.TrialFunction(grid.W), fd.TestFunction(grid.W)
        form = forms.linearised_form(control, sigma, w, z, grid.rule.dx)
        operator = cls(grid, form, Outline.of(grid).free)
        operator.control, operator.sigma = control, sigma
        return operator

    @cached_property
    def _average(self) -> scipy.sparse.csr_array:
        assert self.coarser is not None
        weights, coarse = self.grid.rule.weights, self.coarser.grid
        rows = np.repeat(transfer.parent_cells(coarse, self.grid), len(weights))
        shares = np.tile(weights, self.grid.cells)
        shares /= np.bincount(rows, shares)[rows]
        entries = (shares, (rows, self.grid.rule.nodes.ravel()))
        return scipy.sparse.csr_array(entries, shape=(coarse.cells, len(rows)))

    def assemble_coarser(self) -> None:
        """Assemble the coarser levels with the control averaged over their cells.

        Their gradients are constant on each cell, so this is the Galerkin product, but cheaper.
        """
        if self.coarser is not None:
            with phase("assembly"):
                self.coarser.control.dat.data_wo[:] = self._average @ self.control.dat.data_ro
            self.coarser.sigma.assign(self.sigma)
            self.coarser.assemble()
            self.coarser.assemble_coarser()
