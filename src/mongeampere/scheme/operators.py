"""The two matrices on a grid, each with a chain of coarser versions for multigrid."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.backend import assembly, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.geometry.nearest import Nearest
from mongeampere.linear.constraints import Constraint
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.sparsity import row_lengths
from mongeampere.mesh.transfer.averages import Average
from mongeampere.mesh.transfer.interpolation import Interpolation
from mongeampere.scheme import corners, forms
from mongeampere.scheme.equation import Equation

_HARDLY = 1e-10  # so much of the mass matrix lets LU factor a Neumann problem


class Operator:
    def __init__(
        self,
        grid: Grid,
        form: Any,
        tested: Array,
        coarser: Self | None,
        embedding: Interpolation | None,
    ) -> None:
        """`embedding` interpolates scalar functions from the coarser operator's grid."""
        self.grid, self.coarser, self._embedding = grid, coarser, embedding
        self.constraint = Constraint(grid.boundary_nodes, tested)
        self._mat_type = "baij" if self.constraint.block > 1 else "aij"
        with phase("sparsity"):
            self._assemble = self.assembler(form)
            self._tensor = assembly.allocate(form, self._mat_type, row_lengths(grid))
        self.matrix: PETSc.Mat = self._tensor.petscmat

    def assembler(self, form: Any) -> Callable[..., Any]:
        return assembly.assembler(form, mat_type=self._mat_type)

    def assemble(self, boundary_rows: Array | None = None, assembler: Any = None) -> None:
        """`assembler` is that of another form with the same entries, or fewer."""
        self._boundary_rows: Any = boundary_rows
        with phase("assembly"):
            (assembler or self._assemble)(tensor=self._tensor)
            self.constraint.on_matrix(self.matrix, boundary_rows)

    def chain(self) -> list[Self]:
        """From the coarsest to this one."""
        return [*(self.coarser.chain() if self.coarser else []), self]

    @property
    def prolongation(self) -> PETSc.Mat:
        return self.restriction

    @cached_property
    def restriction(self) -> PETSc.Mat:
        """Transposed: from the coarser operator's tested directions to this one's."""
        assert self.coarser is not None
        assert self._embedding is not None
        coarse = self.coarser.grid
        with phase("sparsity"):
            blocks, rows, columns = self._embedding.entries(self.constraint.block)
            self.constraint.project(blocks, rows)
            everywhere = Constraint(
                parallel.gather(
                    coarse.comm, numbering.global_numbers(coarse.V)[coarse.boundary_nodes]
                ),
                parallel.gather(coarse.comm, self.coarser.constraint.tested),
            )
            everywhere.project(blocks.transpose(0, 2, 1), columns)  # Π is symmetric
            return self._embedding.as_petsc(blocks, columns)


class Laplacian(Operator):
    def __init__(
        self,
        grid: Grid,
        is_neumann: bool,
        coarser: Laplacian | None,
        embedding: Interpolation | None,
    ) -> None:
        u, v = fd.TrialFunction(grid.V), fd.TestFunction(grid.V)
        form = forms.potential_form(fd.grad(u), v, grid.rule.dx)
        if is_neumann:
            form += fd.Constant(_HARDLY / grid.boundary.area) * u * v * grid.rule.dx
        tested = np.full((len(grid.boundary_nodes), 1, 1), float(is_neumann))
        super().__init__(grid, form, tested, coarser, embedding)
        self.assemble()
        if is_neumann:
            self.matrix.setNullSpace(PETSc.NullSpace().create(constant=True, comm=grid.comm))


class Jacobian(Operator):
    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        tested: Array,
        coarser: Jacobian | None,
        embedding: Interpolation | None,
    ) -> None:
        self._is_oblique = equation.is_oblique
        self.control, self.sigma = grid.rule.function(3), fd.Constant(1.0)
        self.drift = grid.rule.function(2) if equation.uses_gradient else None
        # With a weight, F would not come out constant in optimal transport.
        self.weight, self._strength = None if self._is_oblique else corners.weight(grid), 1.0
        #: Those of a copy of the matrix, from an earlier solve.
        self.factors: PETSc.PC | None = None
        self.grid = grid
        super().__init__(grid, self.form(self.measure()), tested, coarser, embedding)

    def measure(self, subset: assembly.Subset | None = None) -> Any:
        """Over a subset of the cells, by default over all."""
        dx = self.grid.rule.dx if subset is None else subset.restrict(self.grid.rule.dx)
        return dx if self.weight is None else forms.Weighted(self.weight, dx)

    def form(self, dx: Any) -> Any:
        w, z = fd.TrialFunction(self.grid.W), fd.TestFunction(self.grid.W)
        return forms.linearised_form(self.control, self.sigma, w, z, dx, self.drift)

    @cached_property
    def prolongation(self) -> PETSc.Mat:
        """Under an oblique condition the coarse correction has other directions than the tests."""
        if not self._is_oblique:
            return self.restriction
        assert self._embedding is not None
        blocks, _, columns = self._embedding.entries(2)
        return self._embedding.as_petsc(blocks, columns)

    def set_strength(self, strength: float) -> None:
        """Of the weight for blunt corners, here and on the coarser levels."""
        if self.weight is not None and strength != self._strength:
            self.weight.assign(corners.weight(self.grid, strength))
            self._strength = strength
            vars(self).pop("_average", None)
        if self.coarser is not None:
            self.coarser.set_strength(strength)

    @cached_property
    def _average(self) -> Average:
        assert self.coarser is not None
        return Average(self.coarser.grid, self.grid, self.weight)

    def assemble_coarser(self) -> None:
        """Assemble the coarser levels with the control averaged over their cells.

        Their gradients are constant on each cell, so on nested grids this is the Galerkin product,
        but cheaper. Each level has its own weight for blunt corners.
        """
        if (coarser := self.coarser) is None:
            return
        with phase("assembly"):
            coarser.control.dat.data_wo[:] = self._average(self.control)
            if self.drift is not None and coarser.drift is not None:
                coarser.drift.dat.data_wo[:] = self._average(self.drift)
        coarser.sigma.assign(self.sigma)
        rows = None
        if self._is_oblique:
            rows = parallel.gather(self.grid.comm, self._boundary_rows)[self._same_boundary_nodes]
            rows = (np.eye(2) - coarser.constraint.tested) @ rows
        coarser.assemble(rows)
        coarser.assemble_coarser()

    @cached_property
    def _same_boundary_nodes(self) -> Array:
        """Where the coarser grid's are among those of all ranks on this one."""
        assert self.coarser is not None
        fine, coarse = (grid.nodes[grid.boundary_nodes] for grid in (self.grid, self.coarser.grid))
        return Nearest(parallel.gather(self.grid.comm, fine)).to(coarse)[1]
