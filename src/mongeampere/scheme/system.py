"""The discrete equations of one problem on one grid, for any ε."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.equation import BoundaryConditions, Equation, RightHandSide
from mongeampere.scheme.matrices import Jacobian
from mongeampere.scheme.operators import Operators
from mongeampere.scheme.residual import Residual


@dataclass(frozen=True, eq=False)
class System:
    """An equation's data on a grid, joined to that grid's operators.

    Other data make another System, which may have the same operators.
    """

    equation: Equation
    operators: Operators

    @classmethod
    def on(cls, grid: Grid, equation: Equation) -> System:
        """Make a system with operators of its own."""
        return cls(equation, Operators(grid, equation))

    @property
    def grid(self) -> Grid:
        return self.operators.grid

    @property
    def jacobian(self) -> Jacobian:
        return self.operators.jacobian

    @cached_property
    @phase("data")
    def right_hand_side(self) -> RightHandSide:
        return self.equation.right_hand_side(self.grid)

    @cached_property
    @phase("data")
    def conditions(self) -> BoundaryConditions:
        return self.equation.boundary_conditions(self.grid)

    @cached_property
    def residual(self) -> Residual:
        return Residual(self.right_hand_side, self.conditions, self.operators.residual_form)
