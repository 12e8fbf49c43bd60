"""Ever larger meshes, each made for the solution on the one before."""

import logging
from contextlib import suppress

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.accuracy.quantity import Quantity
from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.geometry.metric import Metric
from mongeampere.geometry.remeshing import RemeshingFailed, remeshed_within
from mongeampere.mesh import hierarchy
from mongeampere.mesh.grid import Grid
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, resumed, solve
from mongeampere.newton.workspace import Adapted
from mongeampere.problem.features.spots import NO_SPOTS, Spots
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)

GROWTH = 1.7  # in vertices, from one mesh to the next
_FULL = 0.8  # of the budget
_STRETCHES = (1, 0.5, 0)  # powers of the wanted aspect, each safer than the last
_TRIES = 4  # to find a first mesh on which Newton's method converges


class UniformMeshes:
    """It solves on the levels from the given one on, for as long as the `budget` allows."""

    #: The estimate that `pair` gives is at least about this share of the state's local error.
    hoped_share = 0.4
    #: From one mesh to the next ε falls by a factor between these.
    eps_falls = (1, 8)

    def __init__(self, solver: NestedSolver, level: int, budget: int) -> None:
        self._solver, self._level, self._budget = solver, level, budget
        self._earlier: Adapted | None = None

    def first(self, eps: float) -> State:
        return self._solver.state(eps, self._level, needs_coarser=False)

    def resumed(self, earlier: Adapted, eps: float) -> State | None:
        """Solve on an earlier equation's last mesh, or return None if that is a poor start."""
        if earlier.system.grid.vertices > self._budget:
            return None
        self._earlier = earlier
        for system in filter(None, (earlier.system, earlier.finer)):
            system.pose(self._solver.equation)
        state = resumed(earlier.system, eps, self._solver.tolerance, self._solver.user)
        return None if self._solver.user.unused else state  # the first mesh checks the options

    def after(self, state: State, eps: float) -> State | None:
        """Solve on the next mesh, or return None if the budget is spent."""
        return self.refined(state, eps) if 4 * state.grid.vertices <= self._budget else None

    def anew(self, state: State) -> State:
        """Solve on a mesh that fills the budget, and is made for this state."""
        return state

    def pair(self, state: State) -> tuple[State, State]:
        """Return a coarse and a fine solution, whose difference shows the error of the second."""
        return state, self.refined(state, state.eps)

    def refined(self, state: State, eps: float) -> State:
        """Solve on the state's mesh with each cell cut into four."""
        if self._earlier and self._earlier.finer and self._earlier.system is state.system:
            return self._solved(self._earlier.finer, eps, state)
        return self._solved(self._refined(state.system), eps, state)

    def _refined(self, system: System) -> System:
        return System(system.equation, hierarchy.refined(system.grid), system)

    def _solved(self, system: System, eps: float, start: State | None) -> State:
        return solve(system, eps, self._solver.tolerance, self._solver.user, start)


class StretchedMeshes(UniformMeshes):
    """Mmg makes each mesh anew, for the errors that the `quantity` finds on the last one."""

    _growth = GROWTH

    def __init__(self, solver: NestedSolver, level: int, budget: int, quantity: Quantity) -> None:
        super().__init__(solver, level, budget)
        self._quantity, self._domain, self._spots = quantity, solver.hierarchy.domain, NO_SPOTS
        self._vertices = float(self._domain.vertex_count(level))

    def first(self, eps: float) -> State:
        """Solve on the first mesh; where that is too coarse for Newton's method, on a finer one."""
        level, affordable = self._level, self._domain.level_with(self._budget + 1)
        while True:
            try:
                state = self._solved(self._around_spots(self._solver.system(level)), eps, None)
            except SolveError as error:
                if (level := level + 1) >= min(affordable, self._level + _TRIES):
                    raise
                log.info("%s; trying a finer mesh", str(error).partition(";")[0])
                continue
            self._solver.user.check_used()
            self._vertices = max(self._domain.vertex_count(level), state.grid.vertices / 3)
            return state

    def resumed(self, earlier: Adapted, eps: float) -> State | None:
        self._vertices = earlier.system.grid.vertices
        return super().resumed(earlier, eps)

    def after(self, state: State, eps: float) -> State | None:
        if max(self._vertices, state.grid.vertices / _FULL) >= self._budget:
            return None
        self._vertices = min(self._growth * self._vertices, self._budget)
        return self.resized(state, eps, self._vertices)

    def _refined(self, system: System) -> System:
        """Leave it to LU, since on stretched cells the smoother of multigrid stalls."""
        return System(system.equation, hierarchy.refined(system.grid, multigrid=False))

    def anew(self, state: State) -> State:
        return self.resized(state, state.eps, self._budget)

    def resized(self, state: State, eps: float, vertices: float) -> State:
        """Solve on about so many vertices. If Mmg or Newton's method fails, cells get rounder."""
        metric = self._quantity.wanted_metric(state)
        metric = metric.scaled(2 * vertices / metric.cells)
        state.system.forget_factors()
        PETSc.garbage_cleanup(state.grid.comm)
        for power in _STRETCHES:
            try:
                shaped = metric.rounder(power)
                grid = stretched_grid(self._domain, shaped, state.grid, self._budget, self._spots)
                return self._solved(System(state.system.equation, grid), eps, state)
            except SolveError as error:
                log.info("%s; trying a safer mesh", str(error).partition(";")[0])
                failure = error
        if not state.grid.vertices < vertices or 4 * state.grid.vertices > self._budget:
            raise failure
        return self.refined(state, eps)

    def _around_spots(self, first: System) -> System:
        """Grade the mesh before any solve, which a sample that met a spot by chance would mislead.

        Spots that would take half of the budget are left to the estimate. So is every other
        particle, which then shows whether the mesh has followed the spots or only their samples.
        """
        spots, grid = self._quantity.spots, first.grid
        spots, density = spots[np.arange(0, len(spots), 2)], 2 * grid.vertices / grid.boundary.area
        with suppress(RemeshingFailed):
            while spots and grid.vertices < self._budget / 2:
                areas, before = parallel.gather(grid.comm, grid.areas()), grid
                corners = parallel.gather(grid.comm, grid.corners)
                uniform = Metric.from_cells(corners, density * areas, np.zeros((len(areas), 2)))
                grid = stretched_grid(self._domain, uniform, grid, self._budget, spots)
                if before is not first.grid and grid.vertices < 1.02 * before.vertices:
                    self._spots = spots
                    return System(first.equation, grid)
        return first


class DoublingMeshes(StretchedMeshes):
    """Each has twice the vertices of the last, and is judged against it. That suits cubics.

    A new mesh lowers their error fourfold. In a layer, cutting each cell into four only halves it.
    """

    hoped_share, eps_falls, _growth = 1, (16, 32), 2

    def __init__(self, solver: NestedSolver, level: int, budget: int, quantity: Quantity) -> None:
        super().__init__(solver, level, budget, quantity)
        self._before: State | None = None

    def first(self, eps: float) -> State:
        self._before = None
        return super().first(eps)

    def after(self, state: State, eps: float) -> State | None:
        earlier = self._earlier
        finer = earlier.finer if earlier and earlier.system is state.system else None
        if earlier and finer and finer.grid.vertices <= self._budget:
            self._vertices = finer.grid.vertices
            following: State | None = self._solved(finer, earlier.finer_eps, state)
        else:
            following = super().after(state, eps)
        if following:
            self._before = state
        return following

    def pair(self, state: State) -> tuple[State, State]:
        if self._before:
            return self._before, state
        if 4 * state.grid.vertices <= self._budget:
            return super().pair(state)
        return self.resized(state, state.eps, state.grid.vertices / 4), state


@phase("remeshing")
def stretched_grid(
    domain: Domain, metric: Metric, old: Grid, budget: int, spots: Spots = NO_SPOTS
) -> Grid:
    """Make a grid for the metric that also resolves the spots. The first rank runs Mmg."""

    def within_budget(metric: Metric) -> Domain:
        metric = metric.subdivided()  # Mmg loses a thin layer that only a few vertices tell of
        if spots:
            metric = metric.within(1e-100, spots.longest_cells(metric.vertices))
        return remeshed_within(domain, metric, budget)

    made = made_on_first_rank(old.comm, lambda: within_budget(metric))
    return hierarchy.stretched(made, old.degree, old.comm)
