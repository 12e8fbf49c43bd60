"""The one road to the scheme: data → mesh → Newton → potential → result."""

import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from firedrake import COMM_WORLD

from mongeampere.accuracy.adaptation import DoublingMeshes, StretchedMeshes
from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.indicators import edge_share
from mongeampere.accuracy.potential_error import ErrorOfU
from mongeampere.accuracy.refinement import FIRST_EPS, Refinement
from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING
from mongeampere.base.errors import SolveError
from mongeampere.drivers.ranks import require_one_problem
from mongeampere.drivers.start import Start, meshes_of
from mongeampere.geometry import meshing
from mongeampere.geometry.frame import Frame
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import BASE_VERTICES, Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.newton.workspace import Workspace
from mongeampere.problem import round_position
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.settings import Settings, Tolerance
from mongeampere.scheme.boundary_conditions.dirichlet import Dirichlet
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.density import FixedDensity
from mongeampere.scheme.right_hand_sides.dependent import DependentDensity
from mongeampere.scheme.system import System
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution, ToleranceNotReached


def equation_of(problem: ProblemData) -> Equation:
    f, conditions = problem.f, partial(Dirichlet, problem.g)
    if isinstance(f, Dependent):
        return Equation(partial(DependentDensity, f), conditions, f.uses_gradient, f.uses_u)
    return Equation(partial(FixedDensity, f), conditions)


def _range_of(state: State) -> float:
    """Return what a tolerance is a share of. A constant u would leave nothing to reach."""
    comm, root_f = state.grid.comm, state.system.residual.right_hand_side.root_f
    size = parallel.maximum(comm, np.abs(state.u.dat.data_ro))
    has_mass = parallel.maximum(comm, root_f.dat.data_ro) > 0
    return state.spread if has_mass or state.spread > 100 * ROUNDING * size else 1e-6 * size


def _require_solution_at_smaller_eps(state: State) -> None:
    """Solve at a smaller ε if f grows with ∇u, since the true problem may have no solution."""
    if state.system.equation.uses_gradient and edge_share(state) > 0:
        coarse = state.coarser or state
        solve(coarse.system, coarse.eps / 16, ROUGH, UserOptions(), coarse)


class Solver:
    """It solves one problem by one method. Its solves share their meshes and matrices."""

    def __init__(
        self, problem: ProblemData, settings: Settings, start: Start | None = None
    ) -> None:
        self.problem, self.settings, domain = problem, settings, problem.domain
        self._start, self._started = start, time.perf_counter()
        self._workspace = start.workspace if start else Workspace()
        self._comm = problem.comm or COMM_WORLD
        data = [(problem.f, domain.boundary), (problem.g, domain.boundary)]
        require_one_problem(data, self._comm)

    @cached_property
    def nested(self) -> NestedSolver:
        settings, domain = self.settings, self.problem.domain
        own_mesh = domain.firedrake_mesh if settings.level == 0 and not settings.adapt else None
        self._workspace.use_for((meshes_of(domain), id(own_mesh), settings.adapt))
        levels = partial(Hierarchy, domain, settings.degree, self._comm, own_mesh is not None)
        equation, user = equation_of(self.problem), UserOptions(settings.solver_parameters)
        nested = self._workspace.solver("result", levels, equation, settings.newton_tol, user)
        nested.finest = settings.level
        return nested

    @property
    def hierarchy(self) -> Hierarchy:
        return self.nested.hierarchy

    def solve(self) -> Solution:
        """Solve on one level, up to a budget or to a tolerance, as the settings say."""
        settings = self.settings
        if settings.tol is not None:
            return self._to_tolerance(settings.tol)
        if not settings.adapt:
            if self._start:
                self._start.guide(self.nested, settings.eps, settings.level)
            needs_coarser = settings.estimate and self.problem.u is None
            state = self.nested.state(settings.eps, settings.level, needs_coarser)
            return self._result(state, settings, self._started)
        refinement = self.refinement(settings.budget, settings.eps)
        state = refinement.to_the_budget()
        settings = settings.with_warnings(refinement.obstacles)
        return self._result(state, settings, self._started, history=refinement.history)

    def rough_range(self) -> float:
        """Return the range of u less its affine part, on a very coarse mesh; or 0 if that fails."""
        domain = self.problem.domain
        if domain.vertex_count(self.settings.level) > BASE_VERTICES:
            domain = domain.with_mesh(*meshing.coarse_mesh(domain.boundary))
        levels = Hierarchy(domain, 2, self._comm)
        system = System(equation_of(self.problem), levels[domain.level_with(30)])
        try:
            u = solve(system, FIRST_EPS, ROUGH, UserOptions()).u.dat.data_ro
        except SolveError:
            return 0
        u = u - system.conditions.plane.values(system.grid.nodes)
        return parallel.maximum(self._comm, u) + parallel.maximum(self._comm, -u)

    def uniform(self, eps: float, levels: Collection[int]) -> Iterator[Solution]:
        """Yield the solutions on these levels, from coarse to fine, as a study records them."""
        started = time.perf_counter()
        for level, state in self.nested.states(eps, levels):
            settings = replace(self.settings, level=level, with_errors_of_w=True)
            yield self._result(state, settings, started, newton_error=state.newton.error_left)

    def refinement(self, budget: int, eps: float | None) -> Refinement:
        """Set up the loop over stretched meshes, at this ε or with None at a falling one."""
        kind, settings = StretchedMeshes, self.settings
        if settings.tol is not None and settings.degree == 3:
            kind = DoublingMeshes
        elif settings.tol is not None:
            budget //= 4  # the last mesh is refined
        meshes = kind(self.nested, settings.level, budget, self.estimator.quantity)
        return Refinement(meshes, self.estimator, eps)

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(ErrorOfU(self.problem), self.problem.domain, self._workspace)

    def _result(self, state: State, settings: Settings, started: float, **more: Any) -> Solution:
        _require_solution_at_smaller_eps(state)
        if settings.estimate and self.problem.u is None:
            more |= self.estimator.quantity.keys(self.estimator.of(state))
        return make_solution(state, self.problem, settings, started, **more)

    def _to_tolerance(self, tol: Tolerance) -> Solution:
        settings, frame = self.settings, round_position.frame_for(self.problem.domain)
        solver = self if frame is None else self._in_round_position(frame)
        refinement = solver.refinement(settings.budget, None)
        state, keys = refinement.to_tolerance(lambda state: tol.of(_range_of(state)))
        keys["round_position"] = frame is not None
        solution = make_solution(state, self.problem, settings, self._started, frame, **keys)
        ToleranceNotReached.check(solution, settings.budget, refinement.obstacles)
        return solution

    def _in_round_position(self, frame: Frame) -> "Solver":
        problem = round_position.in_round_position(self.problem, frame)
        affordable = problem.domain.level_with(self.settings.budget + 1) - 2
        wanted = problem.domain.level_with(self.problem.domain.vertex_count(self.settings.level))
        return Solver(
            problem, replace(self.settings, level=max(min(wanted, affordable), 0)), self._start
        )
