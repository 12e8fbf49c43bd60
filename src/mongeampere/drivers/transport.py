"""Optimal transport: the same scheme, with another f and other boundary conditions."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from firedrake import COMM_WORLD

from mongeampere.accuracy.adaptation import GROWTH, StretchedMeshes, UniformMeshes, stretched_grid
from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.map_error import ErrorOfMap
from mongeampere.accuracy.map_indicators import MapIndicators
from mongeampere.accuracy.maps import SolvedMap
from mongeampere.accuracy.refinement import Refinement
from mongeampere.base.errors import SolveError
from mongeampere.drivers.ranks import require_one_problem
from mongeampere.drivers.start import Start, meshes_of
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.remeshing import RemeshingFailed
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State
from mongeampere.problem.settings import Settings, Tolerance
from mongeampere.problem.transport.data import Posing, TransportData
from mongeampere.scheme.boundary_conditions.onto import Onto
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.quotient import quotient
from mongeampere.solution.solution import ToleranceNotReached, TransportSolution
from mongeampere.solution.transport_record import make_transport_solution

log = logging.getLogger(__name__)


def solve_transport(problem: TransportData, settings: Settings, start: Start) -> TransportSolution:
    densities = [(each.field, each.boundary) for each in (problem.source, problem.target)]
    require_one_problem(densities, problem.comm or COMM_WORLD)
    first, *others = problem.posings(settings.adapt)
    try:
        return _Transport(first, settings, start).solve()
    except SolveError as error:
        if not others or isinstance(error, ToleranceNotReached):
            raise
        log.info("that failed; solving the problem the other way round")
    return _Transport(others[0], settings, start).solve()


class _Transport:
    """It solves the problem in one way. The settings' level is one of the user's source."""

    def __init__(self, posing: Posing, settings: Settings, start: Start) -> None:
        self._posing, self._settings, self._started = posing, settings, time.perf_counter()
        problem, posed = posing.problem, posing.posed
        equation = Equation(
            partial(quotient, posed.source, posed.target),
            partial(Onto, posed.onto.boundary),
            uses_gradient=not posed.target.is_uniform,
            is_oblique=True,
            has_edges=bool(posed.target.image) or (settings.adapt and posed.target.jumps),
        )
        self._start, workspace, comm = start, start.workspace, problem.comm or COMM_WORLD
        domains = problem.domain, problem.onto, posed.domain
        workspace.use_for(
            (*map(meshes_of, domains), posing.is_reversed, settings.adapt, problem.has_pictures)
        )

        def solver(role: str, domain: Domain) -> NestedSolver:
            levels = partial(Hierarchy, domain, settings.degree, comm)
            user = UserOptions(settings.solver_parameters)
            return workspace.solver(role, levels, equation, settings.newton_tol, user)

        self._nested, self._level = solver("result", problem.domain), settings.level
        self._levels = self._nested.hierarchy
        if posed.domain is not problem.domain:
            self._nested = solver("posed", posed.domain)
            self._level = posed.domain.level_with(problem.domain.vertex_count(settings.level) // 2)
        self._quantity = ErrorOfMap(posing, settings.probes, self._grid_for)
        self._estimator = Estimator(self._quantity, posed.domain, workspace)
        self._last_grid: Grid | None = None

    def solve(self) -> TransportSolution:
        settings, more = self._settings, {}
        if settings.tol is not None:
            return self._to_tolerance(settings.tol)
        if settings.adapt:
            meshes = StretchedMeshes(self._nested, self._level, settings.budget, self._quantity)
            refinement = Refinement(meshes, self._estimator, settings.eps)
            state, more = refinement.to_the_budget(), {"history": refinement.history}
            settings = settings.with_warnings(refinement.obstacles)
        else:
            if self._posing.is_direct:
                self._start.guide(self._nested, settings.eps, self._level)
            state = self._nested.state(settings.eps, self._level, settings.estimate)
        if settings.estimate:
            more |= self._quantity.keys(self._estimator.of(state))
        return self._result(state, settings, more)

    def _to_tolerance(self, tol: Tolerance) -> TransportSolution:
        settings, problem, nested = self._settings, self._posing.problem, self._nested
        budget = settings.budget // 4  # the last mesh is refined
        meshes: UniformMeshes = StretchedMeshes(nested, self._level, budget, self._quantity)
        if problem.has_pictures:  # their edges are everywhere
            affordable = max(nested.hierarchy.domain.level_with(budget + 1) - 1, 0)
            level = min(max(self._level - 1, nested.hierarchy.base), affordable)
            meshes = UniformMeshes(nested, level, budget)
        refinement = Refinement(meshes, self._estimator, None)
        allowed = tol.of(problem.onto.boundary.width)
        state, keys = refinement.to_tolerance(lambda _: allowed)
        if problem.has_pictures:
            level = problem.domain.level_with(self._quantity.result(state)[0].vertices)
            settings = replace(settings, level=level, adapt=False)
        solution = self._result(state, settings, keys)
        ToleranceNotReached.check(solution, settings.budget, refinement.obstacles)
        return solution

    def _result(self, state: State, settings: Settings, more: dict[str, Any]) -> TransportSolution:
        solved, (grid, gradient) = self._quantity.solved(state), self._quantity.result(state)
        return make_transport_solution(solved, grid, gradient, settings, self._started, **more)

    def _grid_for(self, solved: SolvedMap) -> Grid:
        """Return a grid of the user's source, as fine as the one that the map was solved on."""
        domain, own = self._levels.domain, solved.state.grid
        if not self._settings.adapt:
            return self._levels[self._settings.level]
        if not own.is_stretched:
            return self._levels[domain.level_with(own.vertices // 2)]
        # Adapting a mesh to a map that is known takes no solve.
        wanted, budget = self._quantity.local_errors(solved.state)[0] / 2, self._settings.budget
        grid = self._last_grid or self._levels[domain.level_with(own.vertices // 20)]
        vertices = float(grid.vertices)
        with suppress(RemeshingFailed):
            while vertices < min(2 * own.vertices, budget):
                cells = MapIndicators.of_result(solved, grid)
                if cells.largest(cells.errors) <= wanted:
                    break
                vertices = min(GROWTH * vertices, budget)
                metric = cells.metric
                metric = metric.scaled(2 * vertices / metric.cells)
                self._last_grid = grid = stretched_grid(domain, metric, grid, budget)
        return grid
