"""One solve on one grid at one ε, and the State that it returns."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.mesh.grid import Grid
from mongeampere.newton.continuation import solve_step_1
from mongeampere.newton.iteration import Newton, Step1
from mongeampere.newton.options import NewtonOptions
from mongeampere.newton.strategy import Kind, Step2
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.operators import Operators
from mongeampere.scheme.potential import Potential
from mongeampere.scheme.system import System

T = TypeVar("T")

_SOLUTIONS_KEPT = 2  # a result's and its estimate's; a study's many ε then cost no memory
_NEAR_THE_GUESS = 0.1  # of the norm of w


class Guess(NamedTuple):
    """An earlier problem's gradient at a grid's nodes: `w` plus `plane_gradient`."""

    w: Array
    plane_gradient: Array | float = 0
    # These two are as in Step1.
    weight_power: float = 1
    distance: float = 0


class GridSolver:
    """Solves equations on one grid. It outlives them, and keeps what saves time on the next.

    That is the grid's operators, and the last solutions as guesses. A guess serves only a *later*
    equation, so the solves of one equation do not depend on the order in which they are made.

    `below` is the solver on `grid.coarser`, if there is one. Multigrid then uses its operators.
    """

    def __init__(self, grid: Grid, below: GridSolver | None = None) -> None:
        self.grid = grid
        self._below = below
        self._system: System | None = None
        self._solutions: dict[float, Guess] = {}  # of the present equation, by ε
        self._guesses: dict[float, Guess] = {}  # from an earlier equation, by ε

    def solve(
        self, equation: Equation, eps: float, options: NewtonOptions, previous: State | None = None
    ) -> State:
        """Solve from an earlier equation's solution if that works, or else as `solve_from`."""
        state = self.solve_from_guess(equation, eps, options, previous)
        return state or self.solve_from(previous, equation, eps, options)

    def solve_from(
        self, previous: State | None, equation: Equation, eps: float, options: NewtonOptions
    ) -> State:
        """Solve from a state on this grid or on any other; with None, by continuation."""
        system = self.system(equation)
        kind = Kind.of(system, options.user.values, has_guess=False)
        newton = Newton(system, options.choose_strategy(kind), options.user)
        if previous is None:
            step_1 = solve_step_1(newton, eps, options.tolerance, None)
        else:
            w = system.operators.interpolated(previous.step_1.loose_iterate, previous.grid)
            step_1 = solve_step_1(newton, eps, options.tolerance, w, previous.step_1.weight_power)
        return self._state(system, eps, step_1, previous)

    def solve_from_guess(
        self, equation: Equation, eps: float, options: NewtonOptions, previous: State | None = None
    ) -> State | None:
        """Solve from the guess for this ε. Return None if there is none, or if it is poor."""
        system = self.system(equation)
        guess = self._guesses.pop(eps, None)
        if guess is None:
            return None
        step_1 = _step_1_near(guess, system, eps, options)
        return self._state(system, eps, step_1, previous) if step_1 else None

    def has_guess(self, equation: Equation, eps: float) -> bool:
        self.system(equation)
        return eps in self._guesses

    def set_guess(self, equation: Equation, eps: float, gradient: Array) -> None:
        """Replace the guesses for this equation by a gradient at the grid's nodes."""
        self.system(equation)
        self._guesses = {eps: Guess(gradient)}

    def system(self, equation: Equation) -> System:
        """Return the equation's system. With a new equation, the last solutions become guesses."""
        if self._system is None or self._system.equation is not equation:
            self._system = System(equation, self._operators(equation))
            self._guesses = self._solutions or self._guesses
            self._solutions = {}
        return self._system

    def _operators(self, equation: Equation) -> Operators:
        if self._system and self._system.operators.serve(equation):
            return self._system.operators
        below = self._below.system(equation).operators if self._below else None
        return Operators(self.grid, equation, below)

    def _state(self, system: System, eps: float, step_1: Step1, previous: State | None) -> State:
        plane_gradient = system.conditions.plane.gradient
        solution = Guess(step_1.w.dat.data_ro, plane_gradient, step_1.weight_power, step_1.distance)
        self._solutions = dict([*self._solutions.items(), (eps, solution)][-_SOLUTIONS_KEPT:])
        is_nested = previous is not None and previous.grid is self.grid.coarser
        coarser = previous.at_loose_tolerance() if previous and is_nested else None
        return State(self, system, eps, step_1, coarser)


def _step_1_near(guess: Guess, system: System, eps: float, options: NewtonOptions) -> Step1 | None:
    """Run Newton's method from the guess, with no continuation. Return None if that fails."""
    kind = Kind.of(system, options.user.values, has_guess=True)
    strategy = options.choose_strategy(kind)
    newton = Newton(system, strategy, options.user, guess.distance)
    newton.set_weight_power(min(guess.weight_power, strategy.weight_powers[0]))
    w = fd.Function(system.grid.W)
    w.dat.data_wo[:] = guess.w + (guess.plane_gradient - system.conditions.plane.gradient)
    if not newton.converges(eps, w, options.tolerance):
        return None
    try:
        step_1 = newton.result()
    except SolveError:
        return None

    if kind.is_policy_iteration and not kind.has_corner_weight:
        return step_1  # the operator is strongly monotone, so there is no other solution
    # A solution far from the guess may be another than the one that continuation would find.
    solution = step_1.w.dat.data_ro
    squared_change = parallel.total(system.grid.comm, (solution - w.dat.data_ro) ** 2)
    squared_norm = parallel.total(system.grid.comm, solution**2)
    return step_1 if squared_change <= _NEAR_THE_GUESS**2 * squared_norm else None


@dataclass(frozen=True, eq=False)
class State:
    """A discrete solution on one grid at one ε. It never changes.

    Step 2 is left until `u` is asked for, since a level that only starts the next does without.
    """

    solver: GridSolver
    system: System
    eps: float
    step_1: Step1
    coarser: State | None = None  # the solution on the level below, if this solve started there
    _results: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @property
    def equation(self) -> Equation:
        return self.system.equation

    @cached_property
    def gradient(self) -> fd.Function:
        """w_h ≈ ∇u"""
        gradient = fd.Function(self.grid.W, name="gradient")
        gradient.dat.data_wo[:] = self.step_1.w.dat.data_ro + self.system.conditions.plane.gradient
        return gradient

    @cached_property
    def u(self) -> fd.Function:
        """u_h, from step 2."""
        operators = self.system.operators
        conditions = self.system.conditions
        method = self.step_1.strategy.step_2
        if method is Step2.KEPT_LU:
            u = operators.potential_by_kept_lu(self.step_1.w, conditions.values)
        else:
            with closing(Potential(operators.laplacian, direct=method is Step2.LU)) as potential:
                u = potential(self.step_1.w, conditions.values)
        u.dat.data[:] += conditions.plane.values(self.grid.nodes)
        u.rename("u")
        return u

    @property
    def range_of_u(self) -> float:
        return parallel.spread(self.grid.comm, self.u.dat.data_ro)

    def at_eps(self, eps: float, options: NewtonOptions) -> State:
        """Solve the same equation on the same grid at another ε, starting from this state."""
        return self.solver.solve(self.equation, eps, options, previous=self)

    def at_loose_tolerance(self) -> State:
        """Return the state that a solve with the loose tolerance would have given."""
        return State(
            self.solver, self.system, self.eps, replace(self.step_1, w=self.step_1.loose_iterate)
        )

    def remembered(self, function: Callable[[State], T]) -> T:
        """Return what the function gives for this state, and call it only the first time."""
        if function not in self._results:
            self._results[function] = function(self)
        return self._results[function]
