"""The discrete equations on one grid, for any ε. Each piece is built when it is first needed."""

from __future__ import annotations

from functools import cached_property

import firedrake as fd

from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.interpolation import Interpolation, interpolation
from mongeampere.scheme.equation import BoundaryConditions, Equation
from mongeampere.scheme.operators import Jacobian, Laplacian
from mongeampere.scheme.potential import Potential
from mongeampere.scheme.residual import Residual


class System:
    """`below` is the system on `grid.coarser`; pass it if it exists, to share its matrices."""

    def __init__(self, equation: Equation, grid: Grid, below: System | None = None) -> None:
        self.equation, self.grid = equation, grid
        self.below: System | None = None
        if grid.coarser is not None:
            self.below = below or System(equation, grid.coarser)

    @cached_property
    @phase("data")
    def conditions(self) -> BoundaryConditions:
        return self.equation.boundary_conditions(self.grid)

    @cached_property
    def _from_below(self) -> Interpolation:
        assert self.below is not None
        return interpolation(self.below.grid, self.grid)

    def carried(self, function: fd.Function, grid: Grid) -> fd.Function:
        """The function on this system's grid, from the `grid`: the same or a coarser one."""
        if grid is self.grid:
            return function
        if grid is self.grid.coarser:
            return self._from_below(function)
        return interpolation(grid, self.grid)(function)

    @cached_property
    def _linear(self) -> System:
        if self.grid.degree == 1:
            return self
        return System(self.equation, self.grid.linear, self.below and self.below._linear)

    @cached_property
    def _coarser(self) -> tuple[System | None, Interpolation | None]:
        """Multigrid's next level, and the way up from it: first to degree 1, then down in h."""
        if self.below is None:
            return None, None
        if self.grid.degree == 1:
            return self.below, self._from_below
        return self._linear, interpolation(self._linear.grid, self.grid)

    @cached_property
    def jacobian(self) -> Jacobian:
        coarser, embedding = self._coarser
        chain = coarser.jacobian if coarser else None
        return Jacobian(self.grid, self.equation, self.conditions.tested, chain, embedding)

    @cached_property
    def laplacian(self) -> Laplacian:
        coarser, embedding = self._coarser
        chain = coarser.laplacian if coarser else None
        return Laplacian(self.grid, self.equation.is_oblique, chain, embedding)

    @cached_property
    def residual(self) -> Residual:
        with phase("data"):
            right_hand_side = self.equation.right_hand_side(self.grid)
        potential = Potential(self.laplacian) if self.equation.uses_u else None
        return Residual(right_hand_side, self.conditions, self.jacobian, potential)
