"""The Dirichlet problem, as a case for the driver."""

import time
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from firedrake import COMM_WORLD

from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.indicators import edge_fraction
from mongeampere.accuracy.meshes import DoublingMeshes, MeshSequence
from mongeampere.accuracy.point_mass_error import ErrorWithPointMasses
from mongeampere.accuracy.potential_error import ErrorOfU
from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING
from mongeampere.drivers import cures
from mongeampere.drivers.driver import Case, newton_options, solve_case
from mongeampere.drivers.ranks import require_same_data
from mongeampere.drivers.start import Start, meshes_key
from mongeampere.geometry.domain import Domain
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.grid_solver import State
from mongeampere.newton.nested import NestedIteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.newton.workspace import Workspace
from mongeampere.problem import normalisation
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.settings import Settings
from mongeampere.scheme.boundary_conditions.dirichlet import Dirichlet
from mongeampere.scheme.equation import Equation, RightHandSide
from mongeampere.scheme.right_hand_sides.dependent import DependentDensity
from mongeampere.scheme.right_hand_sides.fixed import FixedDensity
from mongeampere.scheme.right_hand_sides.point_masses import Smoothing
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution


def solve_dirichlet(problem: ProblemData, settings: Settings, earlier: Solution | None) -> Solution:
    """Solve a checked problem. `earlier` is the user's `start`."""
    start = Start(earlier, problem.comm)
    with cures.for_dirichlet_problem(problem, settings):
        return solve_case(DirichletCase(problem, settings, start.workspace), start)


def equation_of(problem: ProblemData, smoothing: Smoothing | None = None) -> Equation:
    """Choose the right-hand side and the boundary conditions for the scheme.

    Point masses need a `smoothing` only on anisotropic meshes.
    """
    f = problem.f
    right_hand_side: Callable[[Grid], RightHandSide]
    if problem.masses:
        smoothing = smoothing or Smoothing(problem.masses, problem.domain.boundary)
        right_hand_side = partial(smoothing.right_hand_side, f)
    elif isinstance(f, Dependent):
        right_hand_side = partial(DependentDensity, f)
    else:
        right_hand_side = partial(FixedDensity, f)
    conditions = partial(Dirichlet, problem.g)
    if isinstance(f, Dependent):
        return Equation(right_hand_side, conditions, f.uses_gradient, f.uses_u)
    return Equation(right_hand_side, conditions)


def smoothing_for(problem: ProblemData, settings: Settings) -> Smoothing | None:
    """Return what turns the problem's point masses into densities, if it has any."""
    boundary = problem.domain.boundary
    if not problem.masses:
        return None
    if not settings.adapt:
        return Smoothing(problem.masses, boundary)
    range_of_g = float(np.ptp(problem.g.limits(boundary.sample(256), boundary)))
    return Smoothing(problem.masses, boundary, settings, range_of_g)


class DirichletCase(Case[Solution]):
    """det D²u = f with u = g on the boundary. Its error is that of u, in the maximum norm."""

    def __init__(
        self, problem: ProblemData, settings: Settings, workspace: Workspace | None = None
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.wants_estimate = settings.estimate and problem.u is None
        self._started = time.perf_counter()
        self._workspace = workspace or Workspace()
        self._comm = problem.comm or COMM_WORLD
        boundary = problem.domain.boundary
        require_same_data([(problem.f, boundary), (problem.g, boundary)], self._comm)

        self._solved_problem = problem
        self.level = settings.level
        # A tolerance leaves ε to us, and on a round domain a larger ε suffices.
        self._frame = normalisation.frame_for(problem.domain) if settings.tol else None
        if self._frame is not None:
            self._solved_problem = normalisation.normalised(problem, self._frame)
            self.level = self._matching_level(self._solved_problem.domain)
        self._smoothing = smoothing_for(self._solved_problem, settings)
        self.nested = self._nested_iteration(self._solved_problem)

    @cached_property
    def estimator(self) -> Estimator:
        problem = self._solved_problem
        if self._smoothing:
            quantity: ErrorOfU = ErrorWithPointMasses(problem, self._smoothing)
        else:
            quantity = ErrorOfU(problem)
        return Estimator(quantity, problem.domain, self._workspace)

    def size_of(self, state: State) -> float:
        """Return the range of u. A constant u has none, and gets a millionth of its value."""
        largest = parallel.maximum(self._comm, np.abs(state.u.dat.data_ro))
        root_f = state.system.right_hand_side.root_f.dat.data_ro
        has_mass = parallel.maximum(self._comm, root_f) > 0
        is_constant = not has_mass and state.range_of_u <= 100 * ROUNDING * largest
        return 1e-6 * largest if is_constant else state.range_of_u

    def result(self, state: State, keys: Mapping[str, Any], warnings: tuple[str, ...]) -> Solution:
        if self.settings.tol is not None:
            keys = {**keys, "round_position": self._frame is not None}
        settings = self.settings.with_warnings(warnings)
        return make_solution(state, self.problem, settings, keys, self._started, self._frame)

    def require_solvable(self, state: State) -> None:
        """If f grows with ∇u, the true problem may have no solution. A smaller ε then fails."""
        if state.equation.uses_gradient and edge_fraction(state) > 0:
            cheapest = state.coarser or state
            cheapest.at_eps(cheapest.eps / 16, NewtonOptions())

    def meshes_for_tolerance(self) -> MeshSequence:
        if self.settings.degree == 3:
            budget = self.settings.budget
            return DoublingMeshes(self.nested, self.level, budget, self.estimator.quantity)
        return super().meshes_for_tolerance()

    def _nested_iteration(self, problem: ProblemData) -> NestedIteration:
        settings = self.settings
        domain = problem.domain
        # On level 0 the result lives on the user's own Firedrake mesh, if that is the domain.
        users_mesh = domain.firedrake_mesh if self.level == 0 and not settings.adapt else None
        in_place = users_mesh is not None
        self._workspace.clear_unless_for((meshes_key(domain), id(users_mesh), settings.adapt))
        levels = self._workspace.levels(
            "result", lambda: Hierarchy(domain, settings.degree, self._comm, in_place)
        )
        equation = equation_of(problem, self._smoothing)
        return NestedIteration(equation, levels, newton_options(settings), self.level)

    def _matching_level(self, normalised: Domain) -> int:
        """Match the user's level in vertices, as far as the budget allows for a refinement."""
        wanted = normalised.level_with(self.problem.domain.vertex_count(self.settings.level))
        first_over_budget = normalised.level_with(self.settings.budget + 1)
        return max(min(wanted, first_over_budget - 2), 0)
