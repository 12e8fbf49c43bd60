"""Nested iteration: solve on each uniform level from the solution on the one below."""

import logging
from collections.abc import Collection, Iterator

from mongeampere.base.errors import SolveError
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.state import State, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)


class NestedSolver:
    """It shares meshes, matrices and data between solves. No result depends on an earlier one."""

    def __init__(
        self,
        equation: Equation,
        hierarchy: Hierarchy,
        tolerance: float,
        user: UserOptions,
        finest: int = 0,
        quiet: bool = False,
    ) -> None:
        self.equation, self.hierarchy = equation, hierarchy
        self.tolerance, self.user = tolerance, user
        self.finest = finest  # of the study, whose options may be meant for levels beyond this job
        self._say = log.debug if quiet else log.info
        self._systems: dict[int, System] = {}

    def system(self, level: int) -> System:
        if level not in self._systems:
            below = self.system(level - 1) if level > self.hierarchy.lowest else None
            self._systems[level] = System(self.equation, self.hierarchy[level], below)
        return self._systems[level]

    def state(self, eps: float, level: int) -> State:
        """Return the solution on one level."""
        return dict(self.states(eps, [level]))[level]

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
            self._say("level %d: %d vertices; Newton steps: %d", level, state.grid.vertices, steps)
            if level == max(min(lowest + 1, max(finest, self.finest)), 0):
                self.user.check_used()  # every solver has run by now
            if level in levels:
                yield level, state
