"""Sequences of ever larger meshes, and the solves on them. refinement.py says when to stop."""

import logging
from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.accuracy.mesh_error import Pair
from mongeampere.accuracy.quantity import Quantity
from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.geometry.metric import Metric
from mongeampere.geometry.remeshing import RemeshingFailed, remeshed_within
from mongeampere.mesh import hierarchy
from mongeampere.mesh.grid import Grid
from mongeampere.newton.grid_solver import GridSolver, State
from mongeampere.newton.nested import NestedIteration
from mongeampere.newton.workspace import AdaptedMeshes
from mongeampere.problem.features.spots import NO_SPOTS, Spots

log = logging.getLogger(__name__)

GROWTH = 1.7  # in vertices, from one anisotropic mesh to the next
_FULL = 0.8  # a mesh with this fraction of the budget is the last
_ASPECT_POWERS = (1, 0.5, 0)  # of the wanted aspect ratios; each gives rounder cells than the last
_FIRST_LEVELS = 4  # on which to try for a first solution


class MeshSequence(ABC):
    """Ever larger meshes, from a uniform `level` on, for as long as the `budget` allows."""

    #: The estimate from a state's `pair` is at least about this multiple of its local error.
    least_estimate_ratio = 0.4
    #: From one mesh to the next, ε is divided by a factor between these two.
    least_eps_factor = 1
    largest_eps_factor = 8

    def __init__(self, nested: NestedIteration, level: int, budget: int) -> None:
        self._nested = nested
        self._level = level
        self._budget = budget
        self._earlier: AdaptedMeshes | None = None

    @abstractmethod
    def first(self, eps: float) -> State:
        """Solve on the first mesh."""

    @abstractmethod
    def after(self, state: State, eps: float) -> State | None:
        """Solve on the next mesh, or return None if the budget is spent."""

    def pair(self, state: State) -> Pair:
        """Return the pair whose finer solution is the candidate for a result."""
        return Pair.in_sequence(state, self.refined(state, state.eps))

    def refined(self, state: State, eps: float) -> State:
        """Solve on the state's mesh with each cell cut into four."""
        solver = self._earlier_finer_mesh(state) or self._solver_on_refined_mesh(state)
        return self._solve(solver, eps, state)

    def resumed(self, earlier: AdaptedMeshes, eps: float) -> State | None:
        """Solve on an earlier problem's last mesh, or return None if that is a poor start."""
        if earlier.solver.grid.vertices > self._budget:
            return None
        self._earlier = earlier
        options = self._nested.options
        state = earlier.solver.solve_from_guess(self._nested.equation, eps, options)
        # An unused option may be misspelt. A solve from the first mesh tells.
        return None if options.user.unused else state

    def _solve(self, solver: GridSolver, eps: float, previous: State | None) -> State:
        return solver.solve(self._nested.equation, eps, self._nested.options, previous)

    def _can_refine(self, state: State) -> bool:
        return 4 * state.grid.vertices <= self._budget

    @abstractmethod
    def _solver_on_refined_mesh(self, state: State) -> GridSolver: ...

    def _earlier_finer_mesh(self, state: State) -> GridSolver | None:
        """Return the mesh that followed the state's in an earlier problem's solve."""
        if self._earlier and self._earlier.solver is state.solver:
            return self._earlier.finer
        return None


class UniformMeshes(MeshSequence):
    """Each mesh cuts the cells of the last into four."""

    def first(self, eps: float) -> State:
        return self._nested.state(eps, self._level, with_coarser=False)

    def after(self, state: State, eps: float) -> State | None:
        return self.refined(state, eps) if self._can_refine(state) else None

    def _solver_on_refined_mesh(self, state: State) -> GridSolver:
        return GridSolver(hierarchy.refined(state.grid), below=state.solver)


class AnisotropicMeshes(MeshSequence):
    """Meshes that Mmg makes anew, each for the errors that the `quantity` finds on the last."""

    growth = GROWTH

    def __init__(
        self, nested: NestedIteration, level: int, budget: int, quantity: Quantity
    ) -> None:
        super().__init__(nested, level, budget)
        self._quantity = quantity
        self._domain = nested.hierarchy.domain
        self._resolved_spots = NO_SPOTS
        self._wanted_vertices = float(self._domain.vertex_count(level))

    def first(self, eps: float) -> State:
        """Solve on the first level, or on a finer one if that is too coarse for Newton."""
        first_over_budget = self._domain.level_with(self._budget + 1)
        last_level = min(first_over_budget, self._level + _FIRST_LEVELS) - 1
        for level in range(self._level, last_level):
            try:
                return self._first_on(level, eps)
            except SolveError as error:
                log.info("%s; trying a finer mesh", error.cause)
        return self._first_on(max(self._level, last_level), eps)

    def after(self, state: State, eps: float) -> State | None:
        if max(self._wanted_vertices, state.grid.vertices / _FULL) >= self._budget:
            return None
        self._wanted_vertices = min(self.growth * self._wanted_vertices, self._budget)
        return self.remeshed(state, eps, self._wanted_vertices)

    def remeshed(self, state: State, eps: float, vertices: float) -> State:
        """Solve on a mesh of about so many vertices that is made for this state.

        If Mmg or Newton's method fails, the cells get rounder. The last resort is to refine.
        """
        metric = self._quantity.wanted_metric(state)
        metric = metric.scaled(2 * vertices / metric.cells)  # two cells for each vertex
        state.system.operators.forget_factors()
        PETSc.garbage_cleanup(state.grid.comm)
        for power in _ASPECT_POWERS:
            try:
                grid = self._grid_for(metric.rounder(power), state.grid, self._resolved_spots)
                return self._solve(GridSolver(grid), eps, state)
            except SolveError as error:
                log.info("%s; trying a safer mesh", error.cause)
                failure = error
        if vertices > state.grid.vertices and self._can_refine(state):
            return self.refined(state, eps)
        raise failure

    def remeshed_to_budget(self, state: State) -> State:
        """Go to a mesh that fills the budget in one step."""
        return self.remeshed(state, state.eps, self._budget)

    def resumed(self, earlier: AdaptedMeshes, eps: float) -> State | None:
        self._wanted_vertices = earlier.solver.grid.vertices
        return super().resumed(earlier, eps)

    def _first_on(self, level: int, eps: float) -> State:
        solver = self._nested.levels[level]
        if graded := self._graded_around_spots(solver.grid):
            solver = GridSolver(graded)
        state = self._solve(solver, eps, None)
        self._nested.options.user.check_used()
        self._wanted_vertices = max(self._domain.vertex_count(level), state.grid.vertices / 3)
        return state

    def _graded_around_spots(self, uniform: Grid) -> Grid | None:
        """Resolve the spots before any solve, which a sample that hit one by chance would mislead.

        Only every other point of the spots steers the mesh. The rest then show the estimate whether
        the mesh follows the spots or only their samples. Return None if there are no spots, or if
        they would take half of the budget.
        """
        all_spots = self._quantity.spots
        spots = all_spots[np.arange(0, len(all_spots), 2)]
        cells_per_area = 2 * uniform.vertices / uniform.boundary.area
        grid = uniform
        with suppress(RemeshingFailed):
            while spots and grid.vertices < self._budget / 2:
                previous = grid
                grid = self._grid_for(_uniform_metric(previous, cells_per_area), previous, spots)
                has_settled = previous is not uniform and grid.vertices < 1.02 * previous.vertices
                if has_settled:
                    self._resolved_spots = spots
                    return grid
        return None

    def _grid_for(self, metric: Metric, old: Grid, spots: Spots) -> Grid:
        return anisotropic_grid(self._domain, metric, old, self._budget, spots)

    def _solver_on_refined_mesh(self, state: State) -> GridSolver:
        """Give it no coarser level, since multigrid's smoother stalls on anisotropic cells."""
        return GridSolver(hierarchy.refined(state.grid, multigrid=False))


class DoublingMeshes(AnisotropicMeshes):
    """Meshes for cubics. Each has twice the vertices of the last, and is judged against that.

    A new mesh lowers their error fourfold. In a layer, cutting each cell into four only halves it.
    """

    growth = 2
    least_estimate_ratio = 1  # the state itself is the candidate
    # For the error from ε to fall fourfold too, ε must fall 16 times.
    least_eps_factor = 16
    largest_eps_factor = 32

    def __init__(
        self, nested: NestedIteration, level: int, budget: int, quantity: Quantity
    ) -> None:
        super().__init__(nested, level, budget, quantity)
        self._previous: State | None = None

    def first(self, eps: float) -> State:
        self._previous = None
        return super().first(eps)

    def after(self, state: State, eps: float) -> State | None:
        following = self._on_earlier_finer_mesh(state) or super().after(state, eps)
        if following:
            self._previous = state
        return following

    def pair(self, state: State) -> Pair:
        if self._previous:
            return Pair.in_sequence(self._previous, state)
        if self._can_refine(state):
            return super().pair(state)
        coarser = self.remeshed(state, state.eps, state.grid.vertices / 4)
        return Pair.in_sequence(coarser, state)

    def _on_earlier_finer_mesh(self, state: State) -> State | None:
        finer = self._earlier_finer_mesh(state)
        if self._earlier is None or finer is None or finer.grid.vertices > self._budget:
            return None
        self._wanted_vertices = finer.grid.vertices
        return self._solve(finer, self._earlier.finer_eps, state)


@phase("remeshing")
def anisotropic_grid(
    domain: Domain, metric: Metric, old: Grid, budget: int, spots: Spots = NO_SPOTS
) -> Grid:
    """Make a grid for the metric that also resolves the spots. The first rank runs Mmg."""

    def remeshed() -> Domain:
        wanted = metric.subdivided()  # Mmg loses a thin layer that only a few vertices tell of
        if spots:
            wanted = wanted.within(1e-100, spots.longest_cells(wanted.vertices))
        return remeshed_within(domain, wanted, budget)

    return hierarchy.anisotropic(made_on_first_rank(old.comm, remeshed), old.degree, old.comm)


def _uniform_metric(grid: Grid, cells_per_area: float) -> Metric:
    """Return the metric of equal, equilateral cells, sampled on this grid."""
    areas = parallel.gather(grid.comm, grid.areas())
    corners = parallel.gather(grid.comm, grid.corners)
    no_stretch = np.zeros((len(areas), 2))
    return Metric.from_cells(corners, cells_per_area * areas, no_stretch)
