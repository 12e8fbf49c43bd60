"""One solve on one grid at one ε, and the value that it returns."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.grid import Grid
from mongeampere.newton.continuation import find_gradient, gradient_near
from mongeampere.newton.iteration import Gradient
from mongeampere.scheme.potential import Potential
from mongeampere.scheme.system import Guess, System

T = TypeVar("T")


def solve(
    system: System, eps: float, tolerance: float, user: UserOptions, previous: State | None = None
) -> State:
    """Solve step 1. `previous` is a solution to start from, on this grid or on any other."""
    if state := resumed(system, eps, tolerance, user, previous):
        return state
    start = None if previous is None else system.carried(previous.newton.rough, previous.grid)
    strength = 1 if previous is None else previous.newton.strength
    step_1 = find_gradient(system, eps, start, tolerance, user, strength)
    return _state(system, eps, step_1, user, previous)


def resumed(
    system: System, eps: float, tolerance: float, user: UserOptions, previous: State | None = None
) -> State | None:
    """Solve from the system's guess for this ε, if it has one that is good enough."""
    guess = system.guesses.pop(eps, None)
    step_1 = guess and gradient_near(system, eps, guess, tolerance, user)
    return _state(system, eps, step_1, user, previous) if step_1 else None


def _state(
    system: System, eps: float, step_1: Gradient, user: UserOptions, previous: State | None
) -> State:
    w, slope = step_1.w.dat.data_ro, system.conditions.plane.gradient
    system.remember(eps, Guess(w, slope, step_1.strength, step_1.travelled))
    coarser = None
    if previous is not None and previous.system is system.below:
        rough = replace(previous.newton, w=previous.newton.rough)
        coarser = State(previous.system, previous.eps, rough, previous.direct)
    return State(system, eps, step_1, user.values.get("pc_type") == "lu", coarser)


@dataclass(frozen=True, eq=False)
class State:
    """Step 2 is left until u is asked for: a level that only starts the next does without."""

    system: System
    eps: float
    newton: Gradient
    direct: bool
    coarser: State | None = None  # the start, if it came from the level below
    _results: dict[Any, Any] = field(default_factory=dict, repr=False)

    def remembered(self, function: Callable[[State], T]) -> T:
        """Return what the function gives for this state, and call it only the first time."""
        if function not in self._results:
            self._results[function] = function(self)
        return self._results[function]

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @cached_property
    def u(self) -> fd.Function:
        if self.newton.keeps_factors or self.grid.is_stretched:
            u = self.system.factored_step_2(self.newton.w, self.system.conditions.values)
        else:
            with closing(Potential(self.system.laplacian, self.direct)) as potential:
                u = potential(self.newton.w, self.system.conditions.values)
        u.dat.data[:] += self.system.conditions.plane.values(self.grid.nodes)
        u.rename("u")
        return u

    @property
    def spread(self) -> float:
        """Return the range of u."""
        u, comm = self.u.dat.data_ro, self.grid.comm
        return parallel.maximum(comm, u) + parallel.maximum(comm, -u)

    @cached_property
    def gradient(self) -> fd.Function:
        gradient = fd.Function(self.grid.W, name="gradient")
        gradient.dat.data_wo[:] = self.newton.w.dat.data_ro + self.system.conditions.plane.gradient
        return gradient
