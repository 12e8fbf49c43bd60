"""The discrete equations on one grid, for any ε. Each piece is built when it is first needed."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.interpolation import Interpolation, interpolation
from mongeampere.scheme.equation import BoundaryConditions, Equation
from mongeampere.scheme.operators import Jacobian, Laplacian
from mongeampere.scheme.potential import Potential
from mongeampere.scheme.residual import Residual


class Guess(NamedTuple):
    """This is the gradient of an earlier solution at a grid's own nodes: `w` plus `slope`."""

    w: Array
    slope: Array | float = 0
    #: The weight for blunt corners that it had, and how far Newton's method went to it.
    strength: float = 1
    travelled: float = 0


class System:
    """`below` is the system on `grid.coarser`; pass it if it exists, to share its matrices."""

    def __init__(self, equation: Equation, grid: Grid, below: System | None = None) -> None:
        self.equation, self.grid = equation, grid
        self.below: System | None = None
        if grid.coarser is not None:
            self.below = below or System(equation, grid.coarser)
        #: By ε: the last solutions of this equation, and those of the one that was posed before.
        self.solved: dict[float, Guess] = {}
        self.guesses: dict[float, Guess] = {}
        self._from_other: Interpolation | None = None

    def pose(self, equation: Equation) -> None:
        """Take other data, and keep the matrices if they fit. Earlier states are then void."""
        if equation is self.equation:
            return
        built = vars(self)
        if equation.kind != self.equation.kind:
            for name in ("jacobian", "laplacian", "_residual", "factored_step_2"):
                built.pop(name, None)
        for name in ("conditions", "residual"):
            built.pop(name, None)
        self.equation, self.guesses, self.solved = equation, self.solved or self.guesses, {}
        for other in filter(None, (self.below, built.get("_linear"))):
            other.pose(equation)

    @property
    def has_thin_layers(self) -> bool:
        """Tell whether the cells may follow layers in which ∇u grows without bound."""
        return self.grid.is_stretched and not self.equation.is_oblique

    @property
    def suits_exact_steps(self) -> bool:
        """Tell whether Newton's method does best without a shift, once it is near."""
        return self.grid.is_stretched and self.equation.is_policy_iteration

    def forget_factors(self) -> None:
        """Free the memory of the LU factors. A later solve would make new ones."""
        vars(self).pop("factored_step_2", None)
        self.jacobian.factors = None

    def remember(self, eps: float, guess: Guess) -> None:
        """Keep a solution for the next equation; so few that a study's many ε cost no memory."""
        self.solved = dict([*self.solved.items(), (eps, guess)][-2:])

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
        if self._from_other is None or self._from_other.coarse is not grid:
            self._from_other = interpolation(grid, self.grid)
        return self._from_other(function)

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
        self._residual.pose(right_hand_side, self.conditions)
        return self._residual

    @cached_property
    def _residual(self) -> Residual:
        potential = Potential(self.laplacian) if self.equation.uses_u else None
        return Residual(self.jacobian, potential)

    @cached_property
    def factored_step_2(self) -> Potential:
        """Return a solver whose factors serve all later equations."""
        return Potential(self.laplacian, direct=True)
