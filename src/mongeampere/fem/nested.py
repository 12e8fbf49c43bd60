"""Nested iteration: solve on each uniform level from the solution on the one below."""

import logging
from collections.abc import Collection, Iterator

from mongeampere.fem.hierarchy import Hierarchy
from mongeampere.fem.newton import ROUGH
from mongeampere.fem.options import UserOptions
from mongeampere.fem.state import State
from mongeampere.fem.system import System
from mongeampere.problem import Problem

log = logging.getLogger(__name__)


class NestedSolver:
    """Shares meshes, matrices and data between solves. No result depends on an earlier one."""

    def __init__(
        self,
        problem: Problem,
        hierarchy: Hierarchy,
        tolerance: float,
        user: UserOptions,
        finest: int = 0,
    ) -> None:
        self.problem, self.hierarchy = problem, hierarchy
        self.tolerance, self.user = tolerance, user
        self.finest = finest  # of the study, whose options may be meant for levels beyond this job
        self._systems: dict[int, System] = {}

    def states(self, eps: float, levels: Collection[int]) -> Iterator[tuple[int, State]]:
        """The solutions on the given levels, from coarse to fine."""
        base, finest, state = self.hierarchy.base, max(levels), None
        for level in sorted({*levels, *range(base, finest + 1)}):
            if level not in self._systems:
                self._systems[level] = System(self.problem, self.hierarchy[level])
            tolerance = self.tolerance if level in levels else max(ROUGH, self.tolerance)
            previous = state if level > base else None
            state = State(self._systems[level], eps, tolerance, self.user, previous)
            steps = state.newton.steps
            log.info("level %d: %d vertices; Newton steps: %d", level, state.grid.vertices, steps)
            if level == min(base + 1, max(finest, self.finest)):
                self.user.check_used()  # every solver has run by now
            if level in levels:
                yield level, state
