"""The part of the discretisation that does not depend on the data, and serves many solves."""

from __future__ import annotations

from functools import cached_property

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.interpolation import Interpolation, interpolation
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.matrices import Jacobian, Laplacian
from mongeampere.scheme.potential import Potential
from mongeampere.scheme.residual import ResidualForm


class Operators:
    """The matrices, forms and interpolations on one grid. Each is built when it is first needed.

    They serve every equation that has the structure of `equation`. Pass the operators on
    `grid.coarser` as `below` if they exist, so that multigrid uses them and builds no others.
    """

    def __init__(self, grid: Grid, equation: Equation, below: Operators | None = None) -> None:
        self.grid = grid
        self._equation = equation
        if below is None and grid.coarser is not None:
            below = Operators(grid.coarser, equation)
        self._below = below
        self._from_other_grid: Interpolation | None = None
        self._factored_laplacian: Potential | None = None

    def serve(self, equation: Equation) -> bool:
        """Tell whether this equation can use them."""
        return equation.has_structure_of(self._equation)

    @cached_property
    def residual_form(self) -> ResidualForm:
        potential = Potential(self.laplacian) if self._equation.uses_u else None
        return ResidualForm(self.jacobian, potential)

    @cached_property
    def jacobian(self) -> Jacobian:
        """The matrix of Newton's method for step 1."""
        coarser, embedding = self._next_multigrid_level
        coarser_jacobian = coarser.jacobian if coarser else None
        test_projectors = self._equation.boundary_conditions(self.grid).test_projectors
        return Jacobian(self.grid, self._equation, test_projectors, coarser_jacobian, embedding)

    @cached_property
    def laplacian(self) -> Laplacian:
        """The matrix of step 2."""
        coarser, embedding = self._next_multigrid_level
        coarser_laplacian = coarser.laplacian if coarser else None
        return Laplacian(self.grid, self._equation.is_oblique, coarser_laplacian, embedding)

    def potential_by_kept_lu(self, w: fd.Function, boundary_values: Array | None) -> fd.Function:
        """Solve step 2 by LU, and keep the factors for later calls."""
        if self._factored_laplacian is None:
            self._factored_laplacian = Potential(self.laplacian, direct=True)
        return self._factored_laplacian(w, boundary_values)

    def forget_factors(self) -> None:
        """Free the memory of all LU factors. A later solve would make new ones."""
        self._factored_laplacian = None
        self.jacobian.factors = None

    def interpolated(self, function: fd.Function, grid: Grid) -> fd.Function:
        """Interpolate a function from its `grid`, which is this one or a coarser one."""
        if grid is self.grid:
            return function
        if grid is self.grid.coarser:
            return self._from_below(function)
        if self._from_other_grid is None or self._from_other_grid.coarse is not grid:
            self._from_other_grid = interpolation(grid, self.grid)
        return self._from_other_grid(function)

    @cached_property
    def _from_below(self) -> Interpolation:
        assert self.grid.coarser is not None
        return interpolation(self.grid.coarser, self.grid)

    @cached_property
    def _next_multigrid_level(self) -> tuple[Operators | None, Interpolation | None]:
        """Its operators, and the interpolation from it. Multigrid goes to degree 1 first."""
        if self._below is None:
            return None, None
        if self.grid.degree == 1:
            return self._below, self._from_below
        return self._at_degree_1, interpolation(self.grid.linear, self.grid)

    @cached_property
    def _at_degree_1(self) -> Operators:
        below = self._below._at_degree_1 if self._below else None
        return Operators(self.grid.linear, self._equation, below)
