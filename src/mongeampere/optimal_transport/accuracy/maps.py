"""From the states of a formulation to the map that the user gets, on a grid of their source."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np

from mongeampere.accuracy.meshes import GROWTH, anisotropic_grid
from mongeampere.backend import numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, longest_edges
from mongeampere.geometry import meshing
from mongeampere.geometry.remeshing import RemeshingFailed
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy, standalone
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.optimal_transport.accuracy.indicators import MapIndicators
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap
from mongeampere.optimal_transport.formulation import Formulation
from mongeampere.optimal_transport.jumps import MapWithJumps, cells_with_jumps
from mongeampere.problem.settings import Settings

# A uniform grid of the source needs this many cells across the part that has mass.
_CELLS_ACROSS_THE_MASS = 16


@dataclass(frozen=True)
class MapOnSource:
    """The user's map, as finite element functions on a grid of the source's domain."""

    solved: SolvedMap
    grid: Grid

    @cached_property
    def gradient(self) -> fd.Function:
        return self.solved.gradient_on(self.grid)

    @cached_property
    def u(self) -> fd.Function:
        return self.solved.potential_on(self.grid, self.gradient)

    @cached_property
    def jumps(self) -> fd.Function | None:
        """The cells in which the map must not be interpolated; None for a positive target."""
        problem = self.solved.formulation.problem
        if problem.target.is_positive:
            return None
        return cells_with_jumps(self.gradient, self.grid, problem.target_support)

    @cached_property
    def largest_jump(self) -> float:
        if self.jumps is None or not self.solved.formulation.may_jump:
            return 0
        is_marked = numbering.by_cell(self.jumps)[:, 0] > 0
        images = self.gradient.dat.data_ro_with_halos[self.grid.cell_vertices[is_marked]]
        return max(parallel.maximum(self.grid.comm, longest_edges(images)), 0)

    def evaluator(self) -> Callable[[Array], Array]:
        if self.jumps is None:
            return Cellwise.of(self.gradient)
        return MapWithJumps(self.gradient, self.u, self.jumps)


class Maps:
    """Gives the map of each state in its several forms, and computes each of them once.

    `source_levels` are the uniform grids of the user's source.
    """

    def __init__(
        self, formulation: Formulation, source_levels: Hierarchy, settings: Settings
    ) -> None:
        self.formulation = formulation
        self._source_levels = source_levels
        self._settings = settings
        self._last_adapted_grid: Grid | None = None

    def solved(self, state: State) -> SolvedMap:
        return state.remembered(self._solved)

    def indicators(self, state: State) -> MapIndicators:
        return state.remembered(self._indicators)

    def on_source(self, state: State) -> MapOnSource:
        return state.remembered(self._on_source)

    def largest_local_error(self, state: State) -> float:
        """The scheme solves for a blurred target, so no indicator sees what the blur changes."""
        indicators = self.indicators(state)
        diameter = self.formulation.target_boundary.width
        from_blur = self.solved(state).quotient.blur * diameter
        return max(indicators.largest(indicators.errors), from_blur)

    def _solved(self, state: State) -> SolvedMap:
        return SolvedMap(self.formulation, state)

    def _indicators(self, state: State) -> MapIndicators:
        return MapIndicators.of_solve(self.solved(state))

    def _on_source(self, state: State) -> MapOnSource:
        return MapOnSource(self.solved(state), self._source_grid_for(state))

    def _source_grid_for(self, state: State) -> Grid:
        """Choose a grid that is as fine as the one that the state was solved on."""
        if self.formulation.is_direct:
            return state.grid
        if self._source_is_narrow(state):
            return self._grid_around_mass(state)
        if not self._settings.adapt:
            return self._source_levels[self._settings.level]
        if not state.grid.is_anisotropic:
            return self._uniform_grid(state.grid.vertices // 2)
        return self._adapted_grid(state)

    def _source_is_narrow(self, state: State) -> bool:
        """Tell whether the source was cropped to a part that a uniform grid would not resolve."""
        whole = self._source_levels.domain.boundary
        part = self.formulation.source_boundary
        if part is whole or not self.formulation.problem.source.is_positive:
            return False
        spacing = np.sqrt(whole.area / state.grid.vertices)
        return part.area / part.width < _CELLS_ACROSS_THE_MASS * spacing

    def _grid_around_mass(self, state: State) -> Grid:
        levels = self._source_levels
        part = self.formulation.source_boundary
        mesh = meshing.fine_in_part(levels.domain.boundary, part, state.grid.vertices)
        return standalone(levels.domain.with_mesh(*mesh), 0, levels.degree, levels.comm)

    def _uniform_grid(self, vertices: int) -> Grid:
        return self._source_levels[self._source_levels.domain.level_with(vertices)]

    def _adapted_grid(self, state: State) -> Grid:
        """Adapt a grid until it interpolates the map to half of its error. That takes no solve."""
        allowed_error = self.largest_local_error(state) / 2
        budget = self._settings.budget
        most_vertices = min(2 * state.grid.vertices, budget)
        grid = self._last_adapted_grid or self._uniform_grid(state.grid.vertices // 20)
        vertices = float(grid.vertices)
        with suppress(RemeshingFailed):  # the estimate counts the error of whichever grid we reach
            while vertices < most_vertices:
                indicators = MapIndicators.of_result(self.solved(state), grid)
                if indicators.largest(indicators.errors) <= allowed_error:
                    break
                vertices = min(GROWTH * vertices, budget)
                metric = indicators.metric
                metric = metric.scaled(2 * vertices / metric.cells)
                grid = anisotropic_grid(self._source_levels.domain, metric, grid, budget)
                self._last_adapted_grid = grid
        return grid
