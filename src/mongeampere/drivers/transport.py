"""Optimal transport: the same scheme, with another f and other boundary conditions."""

import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

from firedrake import COMM_WORLD

from mongeampere.accuracy.adaptation import Adaptation, last_of
from mongeampere.accuracy.estimate import EPS_STEP
from mongeampere.accuracy.map_error import MapError, map_error
from mongeampere.accuracy.maps import SolvedMap
from mongeampere.base.errors import SolveError
from mongeampere.drivers.ranks import require_one_problem
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State
from mongeampere.problem.settings import Settings
from mongeampere.problem.transport.data import TransportData
from mongeampere.scheme.boundary_conditions.onto import Onto
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.quotient import quotient
from mongeampere.solution.solution import ToleranceNotReached, TransportSolution
from mongeampere.solution.transport_record import make_transport_solution

log = logging.getLogger(__name__)

_SMALLEST_EPS = 1e-8


def solve_transport(problem: TransportData, settings: Settings) -> TransportSolution:
    densities = [(each.field, each.boundary) for each in (problem.source, problem.target)]
    require_one_problem(densities, settings, problem.comm or COMM_WORLD)
    first, *others = problem.directions
    try:
        return _Direction(problem, settings, first).solve()
    except SolveError as error:
        if not others or isinstance(error, ToleranceNotReached):
            raise
        log.info("that failed; solving the problem the other way round")
    return _Direction(problem, settings, not first).solve()


class _Direction:
    """The problem or its reverse. Levels are those of the source's domain."""

    def __init__(self, problem: TransportData, settings: Settings, is_reversed: bool) -> None:
        self._problem, self._settings, self._is_reversed = problem, settings, is_reversed
        self._started = time.perf_counter()
        posed = problem.reverse if is_reversed else problem
        self._spots = posed.source.spots
        equation = Equation(
            partial(quotient, posed.source, posed.target),
            partial(Onto, posed.onto.boundary),
            uses_gradient=not posed.target.is_uniform,
            is_oblique=True,
            has_edges=bool(posed.target.image),
        )
        comm = problem.comm or COMM_WORLD
        self._levels = self._own_levels = Hierarchy(problem.domain, settings.degree, comm)
        if posed.domain is not problem.domain:
            self._own_levels = Hierarchy(posed.domain, settings.degree, comm)
        user = UserOptions(settings.solver_parameters)
        self._nested = NestedSolver(equation, self._own_levels, settings.newton_tol, user)

    def solve(self) -> TransportSolution:
        settings = self._settings
        if settings.tol is not None:
            return self._to_tolerance(settings.absolute_tol(self._problem.onto.boundary.width))
        if not settings.adapt:
            return self._result(settings, self._states(settings))
        nested, start = self._nested, self._own_level(settings.level)
        domain, budget = self._own_levels.domain, settings.max_vertices
        assert budget is not None
        adaptation = Adaptation(domain, budget, nested.tolerance, nested.user, self._spots)
        state, history = last_of(adaptation.states(nested.system(start), settings.eps))
        settings = settings.with_warnings(adaptation.obstacles)
        level = self._problem.domain.level_with(state.grid.vertices)
        settings = replace(settings, level=level) if self._is_reversed else settings
        return self._result(settings, [state], history=history)

    def _own_level(self, level: int) -> int:
        """The nearest in size on the domain that is meshed."""
        if self._own_levels is self._levels:
            return level
        return self._own_levels.domain.level_with(self._problem.domain.vertex_count(level) // 2)

    def _states(self, settings: Settings) -> list[State]:
        """Up to three levels, from coarse to fine."""
        last = self._own_level(settings.level)
        first = max(last - 2 * settings.estimate, min(self._own_levels.base, last))
        return [state for _, state in self._nested.states(settings.eps, range(first, last + 1))]

    def _result(self, settings: Settings, states: list[State], **more: Any) -> TransportSolution:
        solved, grid, fields, error = self._map(settings, states)
        more |= error.keys if error else {}
        return make_transport_solution(solved, grid, fields, settings, self._started, **more)

    def _map(self, settings: Settings, states: list[State]) -> tuple[SolvedMap, Any, Any, Any]:
        solved = SolvedMap(self._problem, states[-1], self._is_reversed)
        grid = self._levels[settings.level] if self._is_reversed else solved.state.grid
        fields, error = solved.on(grid), None
        try:
            if settings.estimate:
                error = map_error(solved, fields[1], states[:-1], settings.probes)
        except SolveError as failure:  # the solve itself has converged, and is not to be lost
            log.warning("a solve for the estimate failed, so it is the target's size: %s", failure)
            size = self._problem.onto.boundary.diameter
            error = MapError(size, 0, size, size**2, [size] * len(settings.probes))
        return solved, grid, fields, error

    def _to_tolerance(self, tol: float) -> TransportSolution:
        """Lower ε or refine uniformly, whichever part of the error is larger."""
        domain, budget = self._problem.domain, self._settings.max_vertices
        assert budget is not None
        affordable = domain.level_with(budget + 1) - 1
        level = min(max(self._settings.level, self._levels.base + 1), affordable)
        settings = replace(self._settings, level=level, adapt=False)
        while True:
            solved, grid, fields, error = self._map(settings, self._states(settings))
            if error.unresolved > tol:  # finer than any uniform mesh
                break
            if error.total > tol and error.eps_error > error.mesh_error:
                if settings.eps < _SMALLEST_EPS:
                    break
                settings = replace(settings, eps=settings.eps / EPS_STEP)
            elif error.total > tol and settings.level < affordable:
                settings = replace(settings, level=settings.level + 1)
            else:
                break
        more = {"tol": tol, "tol_reached": error.total <= tol, **error.keys}
        solution = make_transport_solution(solved, grid, fields, settings, self._started, **more)
        if error.total > tol:
            raise ToleranceNotReached.beyond(budget, solution)
        return solution
