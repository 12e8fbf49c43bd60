"""Nested iteration: solve on each uniform level from the solution on the one below."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import firedrake as fd

from mongeampere.base.errors import SolveError
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import GridSolver, State
from mongeampere.newton.options import NewtonOptions
from mongeampere.scheme.equation import Equation

log = logging.getLogger(__name__)


class Levels:
    """A GridSolver for each level of a hierarchy, made when it is first needed."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self._solvers: dict[int, GridSolver] = {}

    def __contains__(self, level: int) -> bool:
        """Tell whether this level has been built."""
        return level in self._solvers

    def __getitem__(self, level: int) -> GridSolver:
        if level not in self._solvers:
            below = self[level - 1] if level > self.hierarchy.lowest else None
            self._solvers[level] = GridSolver(self.hierarchy[level], below)
        return self._solvers[level]


@dataclass(frozen=True)
class NestedIteration:
    """Solves one equation on uniform levels."""

    equation: Equation
    levels: Levels
    options: NewtonOptions
    #: The finest level that the user's options are meant for. A study's job may stop below it.
    finest: int = 0
    log_level: int = logging.INFO

    @property
    def hierarchy(self) -> Hierarchy:
        return self.levels.hierarchy

    def states(self, eps: float, wanted: Collection[int]) -> Iterator[tuple[int, State]]:
        """Yield the wanted levels with their solutions, from coarse to fine.

        The lowest level is solved by continuation. Those that are not wanted are solved loosely.
        """
        lowest = self.hierarchy.lowest
        state = None
        for level in sorted({*wanted, *range(lowest, max(wanted) + 1)}):
            options = self.options if level in wanted else self.options.loosened()
            previous = state if level > lowest else None
            try:
                state = self.levels[level].solve(self.equation, eps, options, previous)
            except SolveError:
                if level in wanted or not self._may_have_no_solution(level):
                    raise
                state = None
                continue
            message = "level %d: %d vertices; Newton steps: %d"
            log.log(self.log_level, message, level, state.grid.vertices, state.step_1.steps)
            if level == self._level_that_uses_all_options(max(wanted)):
                self.options.user.check_used()
            if level in wanted:
                yield level, state

    def state(self, eps: float, level: int, with_coarser: bool = True) -> State:
        """Return the solution on one level. A good guess on it spares the coarser ones.

        With `with_coarser` the level below is solved for in any case, as an estimate needs it.
        """
        state = self._state_from_guess(eps, level, with_coarser)
        if state is None:
            ((_, state),) = self.states(eps, [level])
        return state

    def set_guess(self, gradient: fd.Function, eps: float, level: int) -> None:
        """Take a gradient on any mesh for the guess on this level, and on the one below."""
        at_points = Cellwise.of(gradient)
        levels = [level, level - 1] if level > self.hierarchy.lowest else [level]
        for solver in (self.levels[each] for each in levels):
            solver.set_guess(self.equation, eps, at_points(solver.grid.nodes))

    def _state_from_guess(self, eps: float, level: int, with_coarser: bool) -> State | None:
        if level not in self.levels or not self.levels[level].has_guess(self.equation, eps):
            return None
        coarser = None
        if with_coarser and level > self.hierarchy.lowest:
            below = self.levels[level - 1]
            coarser = below.solve_from_guess(self.equation, eps, self.options.loosened())
            if coarser is None:
                return None
        state = self.levels[level].solve_from_guess(self.equation, eps, self.options, coarser)
        # An unused option is misspelt, or is for a coarser level. A solve from there tells which.
        return None if self.options.user.unused else state

    def _may_have_no_solution(self, level: int) -> bool:
        """Tell whether this mesh is so coarse that a failure on it says nothing of finer ones."""
        is_coarse = level <= self.hierarchy.base + 1
        return level < 0 or (is_coarse and self.equation.depends_on_solution)

    def _level_that_uses_all_options(self, finest_wanted: int) -> int:
        """Return the first level on which multigrid runs, or the last if there is none."""
        last = max(finest_wanted, self.finest)
        return max(min(self.hierarchy.lowest + 1, last), 0)
