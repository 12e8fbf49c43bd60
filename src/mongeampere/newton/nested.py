"""Nested iteration: solve on each uniform level from the solution on the one below."""

import logging
from collections.abc import Collection, Iterator

import firedrake as fd

from mongeampere.base.errors import SolveError
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.state import State, resumed, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.system import Guess, System

log = logging.getLogger(__name__)


class NestedSolver:
    """It shares meshes, matrices and data between solves. Only `pose` lets one start another."""

    def __init__(
        self, equation: Equation, hierarchy: Hierarchy, tolerance: float, user: UserOptions
    ) -> None:
        self.equation, self.hierarchy = equation, hierarchy
        self.tolerance, self.user = tolerance, user
        self.finest = 0  # of the study, whose options may be meant for levels beyond this job
        self.is_quiet = False
        self._systems: dict[int, System] = {}

    def system(self, level: int) -> System:
        if level not in self._systems:
            below = self.system(level - 1) if level > self.hierarchy.lowest else None
            self._systems[level] = System(self.equation, self.hierarchy[level], below)
        return self._systems[level]

    def pose(self, equation: Equation, tolerance: float, user: UserOptions) -> None:
        """Go on to another equation. The solutions of this one become guesses for that."""
        self.equation, self.tolerance, self.user = equation, tolerance, user
        for system in self._systems.values():
            system.pose(equation)

    def guess_from(self, gradient: fd.Function, eps: float, level: int) -> None:
        """Take a gradient on any mesh for a guess, on this level and the one below."""
        system, at_points = self.system(level), Cellwise.of(gradient)
        for each in filter(None, (system, system.below)):
            each.guesses = {eps: Guess(at_points(each.grid.nodes))}

    def state(self, eps: float, level: int, needs_coarser: bool = True) -> State:
        """Return the solution on one level: from a guess if that is good, or from the lowest."""
        return self._resumed(eps, level, needs_coarser) or dict(self.states(eps, [level]))[level]

    def _resumed(self, eps: float, level: int, needs_coarser: bool) -> State | None:
        system, coarser = self._systems.get(level), None
        if system is None or eps not in system.guesses:
            return None
        if needs_coarser and system.below:
            coarser = resumed(system.below, eps, max(ROUGH, self.tolerance), self.user)
            if coarser is None:
                return None
        state = resumed(system, eps, self.tolerance, self.user, coarser)
        # An unused option is misspelt, or is for a coarser level. A solve from there tells which.
        return None if self.user.unused else state

    def states(self, eps: float, levels: Collection[int]) -> Iterator[tuple[int, State]]:
        """Yield the solutions on the given levels, from coarse to fine."""
        lowest, finest, state = self.hierarchy.lowest, max(levels), None
        for level in sorted({*levels, *range(lowest, finest + 1)}):
            tolerance = self.tolerance if level in levels else max(ROUGH, self.tolerance)
            previous = state if level > lowest else None
            try:
                state = solve(self.system(level), eps, tolerance, self.user, previous)
            except SolveError:
                # A coarse mesh was only to give a start, and may have no solution of its own.
                is_coarse = self.equation.has_slopes and level <= self.hierarchy.base + 1
                if level in levels or not (level < 0 or is_coarse):
                    raise
                state = None
                continue
            steps = state.newton.steps
            say = log.debug if self.is_quiet else log.info
            say("level %d: %d vertices; Newton steps: %d", level, state.grid.vertices, steps)
            if level == max(min(lowest + 1, max(finest, self.finest)), 0):
                self.user.check_used()  # every solver has run by now
            if level in levels:
                yield level, state
