"""The one road to the scheme: data → mesh → Newton → potential → result."""

import logging
import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from firedrake import COMM_WORLD

from mongeampere.accuracy import tolerance
from mongeampere.accuracy.adaptation import Adaptation, last_of
from mongeampere.accuracy.estimate import (
    SMALL,
    Estimate,
    by_refinement,
    estimate,
    of_the_coarser,
    require_solution_at_smaller_eps,
    rounding_error,
)
from mongeampere.accuracy.features import Features, find_features, with_features
from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.drivers.ranks import require_one_problem
from mongeampere.geometry.frame import Frame
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, refined
from mongeampere.problem import round_position
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.settings import Settings
from mongeampere.scheme.boundary_conditions.dirichlet import Dirichlet
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.density import Density
from mongeampere.scheme.right_hand_sides.dependent import DependentDensity
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution, ToleranceNotReached

log = logging.getLogger(__name__)

_NOISE, _FLAT = 100, 1e8  # times the rounding of u


def equation_of(problem: ProblemData) -> Equation:
    f, conditions = problem.f, partial(Dirichlet, problem.g)
    if isinstance(f, Dependent):
        return Equation(partial(DependentDensity, f), conditions, f.uses_gradient, f.uses_u)
    return Equation(partial(Density, f), conditions)


def _range_of(state: State) -> float:
    """Return what a tolerance is a share of. A constant u would leave nothing to reach."""
    rounding, root_f = rounding_error(state), state.system.residual.right_hand_side.root_f
    has_mass = parallel.maximum(state.grid.comm, root_f.dat.data_ro) > 0
    return state.spread if has_mass or state.spread > _NOISE * rounding else _FLAT * rounding


class Solver:
    """One problem with one method. Its solves share their meshes and matrices."""

    def __init__(self, problem: ProblemData, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._started = time.perf_counter()
        self.obstacles: list[str] = []  # why adaptive meshes have ended before their budget
        own_mesh = problem.domain.firedrake_mesh is not None
        in_place = own_mesh and settings.level == 0 and not settings.adapt
        comm = problem.comm or COMM_WORLD
        boundary = problem.domain.boundary
        require_one_problem([(problem.f, boundary), (problem.g, boundary)], settings, comm)
        self.hierarchy = Hierarchy(problem.domain, settings.degree, comm, in_place)
        user = UserOptions(settings.solver_parameters)
        self.nested = NestedSolver(
            equation_of(problem), self.hierarchy, settings.newton_tol, user, settings.level
        )

    def solve(self) -> Solution:
        """As the settings say."""
        settings = self.settings
        if settings.tol is not None:
            return self._to_tolerance()
        if settings.adapt:
            return self._adapted()
        (solution,) = self.uniform(settings.eps, [settings.level])
        return solution

    def uniform(self, eps: float, levels: Collection[int]) -> Iterator[Solution]:
        """The solutions on these levels, from coarse to fine."""
        started = time.perf_counter()
        for level, state in self.nested.states(eps, levels):
            yield self._result(state, replace(self.settings, level=level), started)

    @cached_property
    def features(self) -> Features:
        return find_features(self.problem)

    def adaptive_states(self, budget: int) -> Iterator[State]:
        """At the settings' ε, or with a tolerance at falling ε."""
        adaptation, eps = self._adaptation(budget), self.settings.eps
        if self.settings.tol is not None:
            adaptation, eps = replace(adaptation, next_eps=tolerance.next_eps), tolerance.FIRST_EPS
        return adaptation.states(self.nested.system(self.settings.level), eps)

    def _adaptation(self, budget: int) -> Adaptation:
        nested = self.nested
        return Adaptation(
            self.problem.domain,
            budget,
            nested.tolerance,
            nested.user,
            self.features.spots,
            self.features.witnesses,
            obstacles=self.obstacles,
        )

    def refined(self, state: State) -> State:
        return refined(state, self.nested.tolerance, self.nested.user)

    def _result(self, state: State, settings: Settings, started: float, **more: Any) -> Solution:
        if state.system.equation.uses_gradient:
            require_solution_at_smaller_eps(state)
        if settings.estimate and self.problem.u is None:
            more |= self._estimate(state).keys
        return make_solution(state, self.problem, settings, started, **more)

    def _estimate(self, state: State) -> Estimate:
        try:
            found = (
                self._estimate_adapted(state)
                if state.grid.is_stretched
                else estimate(state, self.problem.domain)
            )
        except SolveError as error:
            # The solve itself has converged, and is not to be lost.
            log.warning("a solve for the estimate failed, so it is the whole range of u: %s", error)
            found = Estimate(state.spread, 0)
        return with_features(found, self.features, state)

    def _estimate_adapted(self, state: State) -> Estimate:
        """From a mesh of the same shape and a quarter of the size; for a small one, a finer."""
        if state.grid.vertices < SMALL or self.features.spots:
            return of_the_coarser(state, self.refined(state))
        adaptation = self._adaptation(state.grid.vertices // 3)
        return by_refinement(adaptation.next_state(state, state.grid.vertices / 4), state)

    def _adapted(self) -> Solution:
        state, history = last_of(self.adaptive_states(self._budget))
        settings = self.settings.with_warnings(self.obstacles)
        return self._result(state, settings, self._started, history=history)

    @property
    def _budget(self) -> int:
        assert self.settings.max_vertices is not None
        return self.settings.max_vertices

    def _to_tolerance(self) -> Solution:
        settings, frame = self.settings, round_position.frame_for(self.problem.domain)
        solver = self if frame is None else self._in_round_position(frame)

        def tol(state: State) -> float:
            return settings.absolute_tol(_range_of(state))

        states = solver.adaptive_states(self._budget // 4)  # each is refined once more
        (state, found), history = tolerance.reach(states, tol, solver.features, solver.refined)
        reached = found.total <= tol(state)
        more = {"tol": tol(state), "tol_reached": reached, "round_position": frame is not None}
        solution = make_solution(
            state,
            self.problem,
            settings,
            self._started,
            frame,
            **more,
            **found.keys,
            history=history,
        )
        if not reached:
            raise ToleranceNotReached.beyond(self._budget, solution, solver.obstacles)
        return solution

    def _in_round_position(self, frame: Frame) -> "Solver":
        problem = round_position.in_round_position(self.problem, frame)
        affordable = problem.domain.level_with(self._budget + 1) - 2
        wanted = problem.domain.level_with(self.problem.domain.vertex_count(self.settings.level))
        return Solver(problem, replace(self.settings, level=max(min(wanted, affordable), 0)))
