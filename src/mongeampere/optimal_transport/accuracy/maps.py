"""From the states of a formulation to the map that the user gets, on a grid of their source."""

from contextlib import suppress
from typing import NamedTuple

import firedrake as fd

from mongeampere.accuracy.meshes import GROWTH, anisotropic_grid
from mongeampere.geometry.remeshing import RemeshingFailed
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.grid_solver import State
from mongeampere.optimal_transport.accuracy.indicators import MapIndicators
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap
from mongeampere.optimal_transport.problem import Formulation
from mongeampere.problem.settings import Settings


class MapOnSource(NamedTuple):
    """The user's map, as a finite element function on a grid of the source's domain."""

    grid: Grid
    gradient: fd.Function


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
        diameter = self.formulation.problem.onto.boundary.diameter
        from_blur = self.solved(state).quotient.blur * diameter
        return max(indicators.largest(indicators.errors), from_blur)

    def _solved(self, state: State) -> SolvedMap:
        return SolvedMap(self.formulation, state)

    def _indicators(self, state: State) -> MapIndicators:
        return MapIndicators.of_solve(self.solved(state))

    def _on_source(self, state: State) -> MapOnSource:
        grid = self._source_grid_for(state)
        return MapOnSource(grid, self.solved(state).gradient_on(grid))

    def _source_grid_for(self, state: State) -> Grid:
        """Choose a grid that is as fine as the one that the state was solved on."""
        if self.formulation.is_direct:
            return state.grid
        if not self._settings.adapt:
            return self._source_levels[self._settings.level]
        if not state.grid.is_anisotropic:
            return self._uniform_grid(state.grid.vertices // 2)
        return self._adapted_grid(state)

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
