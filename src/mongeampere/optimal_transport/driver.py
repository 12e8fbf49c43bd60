"""Optimal transport, as a case for the driver."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from firedrake import COMM_WORLD

from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.meshes import MeshSequence, UniformMeshes
from mongeampere.base.errors import InputError, NotConverged, SolveError
from mongeampere.drivers import cures
from mongeampere.drivers.driver import Case, newton_options, solve_case
from mongeampere.drivers.ranks import require_same_data
from mongeampere.drivers.start import Start, meshes_key
from mongeampere.geometry.domain import Domain
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.grid_solver import State
from mongeampere.newton.nested import Levels, NestedIteration
from mongeampere.newton.workspace import Workspace
from mongeampere.optimal_transport.accuracy.map_error import ErrorOfMap
from mongeampere.optimal_transport.accuracy.maps import Maps
from mongeampere.optimal_transport.formulation import Formulation, formulations
from mongeampere.optimal_transport.problem import TransportData
from mongeampere.optimal_transport.scheme.onto import Onto
from mongeampere.optimal_transport.scheme.quotient import quotient
from mongeampere.optimal_transport.solution.record import make_transport_solution
from mongeampere.optimal_transport.solution.solution import TransportSolution
from mongeampere.problem.settings import Settings
from mongeampere.scheme.equation import Equation
from mongeampere.solution.solution import Solution, ToleranceNotReached

log = logging.getLogger(__name__)


def solve_transport(
    problem: TransportData, settings: Settings, earlier: Solution | None
) -> TransportSolution:
    """Solve in the easier direction, and if that fails in the other. `earlier` is the `start`."""
    start = Start(earlier, problem.comm)
    densities = [(each.field, each.boundary) for each in (problem.source, problem.target)]
    require_same_data(densities, problem.comm or COMM_WORLD)

    def solve_as(formulation: Formulation) -> TransportSolution:
        return solve_case(TransportCase(formulation, settings, start.workspace), start)

    *first_choices, last_choice = formulations(problem, settings.adapt)
    for formulation in first_choices:
        try:
            return solve_as(formulation)
        except ToleranceNotReached:
            raise
        except SolveError:
            log.info("that failed; solving the problem the other way round")

    def cure_for(error: NotConverged) -> str:
        usual = cures.try_this_or_other_meshes("smoother densities", error, settings)
        return last_choice.weakness or usual

    with cures.with_cure(settings, cure_for):
        return solve_as(last_choice)


def equation_of(problem: TransportData, is_adaptive: bool) -> Equation:
    """det D²u = ρ(x)/τ(∇u), where ∇u maps the boundary onto the target's."""
    target = problem.target
    return Equation(
        right_hand_side=partial(quotient, problem.source, target),
        boundary_conditions=partial(Onto, problem.onto.boundary),
        uses_gradient=not target.is_uniform,
        is_oblique=True,
        # On a uniform mesh a jump is blurred so widely that it is no edge.
        has_sharp_f=bool(target.image) or (is_adaptive and target.jumps),
    )


class TransportCase(Case[TransportSolution]):
    """One formulation of a transport problem. Its error is that of the user's map."""

    def __init__(self, formulation: Formulation, settings: Settings, workspace: Workspace) -> None:
        self.settings = settings
        self.wants_estimate = settings.estimate
        self.solves_for_gradient = formulation.is_direct
        self._started = time.perf_counter()
        self._problem = problem = formulation.problem
        self._solved_domain = solved_domain = formulation.solved.domain
        self._workspace = workspace
        misfit = 0 if problem.target.is_positive else formulation.misfit
        if settings.tol and settings.tol.of(problem.onto.boundary.width) <= misfit:
            raise InputError(
                f"the edge of the support is known to {misfit:.2g} only; give a larger "
                "tol, or a picture with smaller pixels"
            )

        domains = tuple(meshes_key(each) for each in (problem.domain, problem.onto, solved_domain))
        workspace.clear_unless_for(
            (domains, formulation.is_reversed, settings.adapt, problem.has_pictures)
        )
        # The settings' level is one of the user's source, on which the result lives.
        levels = source_levels = self._levels("result", problem.domain)
        self.level = settings.level
        if solved_domain is not problem.domain:
            levels = self._levels("solved", solved_domain)
            # Levels grow fourfold, so this is the one that is nearest in its number of vertices.
            self.level = solved_domain.level_with(problem.domain.vertex_count(settings.level) // 2)

        equation = equation_of(formulation.solved, settings.adapt)
        self.nested = NestedIteration(equation, levels, newton_options(settings))
        self._maps = Maps(formulation, source_levels.hierarchy, settings)

    @cached_property
    def estimator(self) -> Estimator:
        quantity = ErrorOfMap(self._maps, self.settings.probes)
        return Estimator(quantity, self._solved_domain, self._workspace)

    def size_of(self, state: State) -> float:
        return self._problem.onto.boundary.width

    def result(
        self, state: State, keys: Mapping[str, Any], warnings: tuple[str, ...]
    ) -> TransportSolution:
        on_source = self._maps.on_source(state)
        settings = self.settings.with_warnings(warnings)
        if settings.tol is not None and self._problem.has_pictures:  # the meshes were uniform
            level = self._problem.domain.level_with(on_source.grid.vertices)
            settings = replace(settings, level=level, adapt=False)
        return make_transport_solution(on_source, settings, keys, self._started)

    def meshes_for_tolerance(self) -> MeshSequence:
        """A picture has edges everywhere, so uniform meshes serve it best."""
        if not self._problem.has_pictures:
            return super().meshes_for_tolerance()
        budget = self.settings.budget // 4  # the last mesh is refined once
        hierarchy = self.nested.hierarchy
        affordable = max(hierarchy.domain.level_with(budget + 1) - 1, 0)
        first_level = min(max(self.level - 1, hierarchy.base), affordable)
        return UniformMeshes(self.nested, first_level, budget)

    def _levels(self, purpose: str, domain: Domain) -> Levels:
        comm = self._problem.comm or COMM_WORLD
        return self._workspace.levels(
            purpose, lambda: Hierarchy(domain, self.settings.degree, comm)
        )
