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

_NEUMANN_SHIFT = 1e-10  # this multiple of the mass matrix lets LU factor a Neumann problem


class Matrix:
    """The matrix of a bilinear form with boundary conditions, as one level of multigrid.

    Args:
        test_projectors: the projectors onto the test functions' directions at the boundary nodes.
        coarser: the same matrix on multigrid's next level, if there is one.
        embedding: the interpolation of scalar functions from that level.
    """

    def __init__(
        self,
        grid: Grid,
        form: Any,
        test_projectors: Array,
        coarser: Self | None,
        embedding: Interpolation | None,
    ) -> None:
        self.grid = grid
        self.coarser = coarser
        self._embedding = embedding
        self.constraint = Constraint(grid.boundary_nodes, test_projectors)
        self._mat_type = "baij" if self.constraint.block > 1 else "aij"
        with phase("sparsity"):
            self._assemble = self.assembler(form)
            self._tensor = assembly.allocate(form, self._mat_type, row_lengths(grid))
        self.matrix: PETSc.Mat = self._tensor.petscmat

    def assembler(self, form: Any) -> Callable[..., Any]:
        return assembly.assembler(form, mat_type=self._mat_type)

    def assemble(self, boundary_rows: Array | None = None, assembler: Any = None) -> None:
        """Fill the matrix, by its own form or by the `assembler` of that form on fewer cells."""
        self._boundary_rows: Any = boundary_rows
        with phase("assembly"):
            (assembler or self._assemble)(tensor=self._tensor)
            self.constraint.on_matrix(self.matrix, boundary_rows)

    def chain(self) -> list[Self]:
        """List the levels of multigrid, from the coarsest to this one."""
        return [*(self.coarser.chain() if self.coarser else []), self]

    @property
    def prolongation(self) -> PETSc.Mat:
        return self.restriction

    @cached_property
    def restriction(self) -> PETSc.Mat:
        """The transposed restriction: interpolation between the two levels' test spaces."""
        assert self.coarser is not None
        assert self._embedding is not None
        with phase("sparsity"):
            blocks, rows, columns = self._embedding.entries(self.constraint.block)
            self.constraint.project(blocks, rows)
            # The projectors are symmetric, so this multiplies the blocks from the right.
            self.coarser.constraint_of_all_ranks().project(blocks.transpose(0, 2, 1), columns)
            return self._embedding.as_petsc(blocks, columns)

    def constraint_of_all_ranks(self) -> Constraint:
        """Gather the constraint, with the nodes in their global numbers."""
        grid = self.grid
        nodes = numbering.global_numbers(grid.V)[grid.boundary_nodes]
        return Constraint(
            parallel.gather(grid.comm, nodes),
            parallel.gather(grid.comm, self.constraint.test_projectors),
        )


class Laplacian(Matrix):
    """The matrix of (∇u, ∇v), with Dirichlet or Neumann conditions."""

    def __init__(
        self,
        grid: Grid,
        is_neumann: bool,
        coarser: Laplacian | None,
        embedding: Interpolation | None,
    ) -> None:
        u = fd.TrialFunction(grid.V)
        v = fd.TestFunction(grid.V)
        form = forms.potential_form(fd.grad(u), v, grid.rule.dx)
        if is_neumann:
            form += fd.Constant(_NEUMANN_SHIFT / grid.boundary.area) * u * v * grid.rule.dx
        test_projectors = np.full((len(grid.boundary_nodes), 1, 1), float(is_neumann))
        super().__init__(grid, form, test_projectors, coarser, embedding)
        self.assemble()
        if is_neumann:
            self.matrix.setNullSpace(PETSc.NullSpace().create(constant=True, comm=grid.comm))


class Jacobian(Matrix):
    """The matrix of `forms.linearised_form`. A Residual sets its coefficients, and assembles it."""

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        test_projectors: Array,
        coarser: Jacobian | None,
        embedding: Interpolation | None,
    ) -> None:
        self._is_oblique = equation.is_oblique
        self.grid = grid
        self.control = grid.rule.function(3)
        self.sigma = fd.Constant(1.0)
        self.drift = grid.rule.function(2) if equation.uses_gradient else None
        # Under oblique conditions F must come out constant, which a weight would prevent.
        self.weight = None if equation.is_oblique else corners.weight(grid)
        self._weight_power = 1.0
        self._average: Average | None = None
        #: The LU factors of this matrix as it was in an earlier solve.
        self.factors: PETSc.PC | None = None
        super().__init__(grid, self.form(self.measure()), test_projectors, coarser, embedding)

    def measure(self, subset: assembly.Subset | None = None) -> Any:
        """Return dx with the weight for blunt corners: on a subset of the cells, or on all."""
        dx = self.grid.rule.dx if subset is None else subset.restrict(self.grid.rule.dx)
        return dx if self.weight is None else forms.Weighted(self.weight, dx)

    def form(self, dx: Any) -> Any:
        w = fd.TrialFunction(self.grid.W)
        z = fd.TestFunction(self.grid.W)
        return forms.linearised_form(self.control, self.sigma, w, z, dx, self.drift)

    @cached_property
    def prolongation(self) -> PETSc.Mat:
        """Under an oblique condition the coarse correction has other directions than the tests."""
        if not self._is_oblique:
            return self.restriction
        assert self._embedding is not None
        blocks, _, columns = self._embedding.entries(2)
        return self._embedding.as_petsc(blocks, columns)

    def set_weight_power(self, power: float) -> None:
        """Raise the weight for blunt corners to this power, here and on the coarser levels."""
        if self.weight is not None and power != self._weight_power:
            self.weight.assign(corners.weight(self.grid, power))
            self._weight_power = power
            self._average = None
        if self.coarser is not None:
            self.coarser.set_weight_power(power)

    def assemble_coarser(self) -> None:
        """Assemble the coarser levels with the control averaged over their cells.

        Their gradients are constant on each cell, so on nested grids this is the Galerkin product,
        but cheaper. Each level has its own weight for blunt corners.
        """
        coarser = self.coarser
        if coarser is None:
            return
        with phase("assembly"):
            if self._average is None:
                self._average = Average(coarser.grid, self.grid, self.weight)
            coarser.control.dat.data_wo[:] = self._average(self.control)
            if self.drift is not None and coarser.drift is not None:
                coarser.drift.dat.data_wo[:] = self._average(self.drift)
        coarser.sigma.assign(self.sigma)
        coarser.assemble(self._boundary_rows_for(coarser) if self._is_oblique else None)
        coarser.assemble_coarser()

    def _boundary_rows_for(self, coarser: Jacobian) -> Array:
        """Take N′(w) from this level's nodes, in the coarser level's untested directions."""
        all_rows = parallel.gather(self.grid.comm, self._boundary_rows)
        return (np.eye(2) - coarser.constraint.test_projectors) @ all_rows[
            self._same_boundary_nodes
        ]

    @cached_property
    def _same_boundary_nodes(self) -> Array:
        """For each boundary node of the coarser grid, its place among all of those on this one."""
        assert self.coarser is not None
        coarse = self.coarser.grid
        fine_points = parallel.gather(self.grid.comm, self.grid.nodes[self.grid.boundary_nodes])
        _, places = Nearest(fine_points).to(coarse.nodes[coarse.boundary_nodes])
        return places
