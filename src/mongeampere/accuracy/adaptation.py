"""Ever larger meshes, each stretched for the solution on the one before."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.accuracy.indicators import indicators
from mongeampere.accuracy.wanted import wanted_metric
from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.geometry.metric import Metric
from mongeampere.geometry.remeshing import RemeshingFailed, remeshed
from mongeampere.linear.options import UserOptions
from mongeampere.mesh import hierarchy
from mongeampere.mesh.grid import Grid
from mongeampere.newton.state import State, solve
from mongeampere.problem.features.boundary import Witnesses
from mongeampere.problem.features.spots import NO_SPOTS, Spots
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)

_GROWTH = 1.7  # in vertices, from one mesh to the next
_FULL = 0.8  # of the budget
_STRETCHES = (1, 0.5, 0)  # powers of the wanted aspect, each safer than the last
_TRIES = 4  # to meet the budget
_SETTLED = 1.02  # a mesh that grows by less has all that the spots ask for


@dataclass(frozen=True)
class Adaptation:
    """The meshes resolve the `spots`. `next_eps` gives ε for the mesh after a state's.

    If the meshes end before the budget does, the reason is added to `obstacles`.
    """

    domain: Domain
    max_vertices: int
    newton_tol: float
    user: UserOptions
    spots: Spots
    witnesses: Witnesses | None = None
    next_eps: Callable[[State], float] | None = None
    obstacles: list[str] = field(default_factory=list)

    def states(self, first: System, eps: float) -> Iterator[State]:
        """Until the budget is spent, or no further mesh can be made and solved on."""
        vertices = float(first.grid.vertices)
        adaptation, system = self._around_spots(first)
        state = solve(system, eps, self.newton_tol, self.user)
        self.user.check_used()
        yield state
        while max(vertices, state.grid.vertices / _FULL) < self.max_vertices:
            vertices = min(_GROWTH * vertices, self.max_vertices)
            try:
                state = adaptation.next_state(state, vertices)
            except SolveError as error:
                reason = f"no mesh follows that of {state.grid.vertices} vertices: {error}"
                self.obstacles.append(reason)
                return
            yield state

    def next_state(self, state: State, vertices: float) -> State:
        """On about so many vertices. Where Mmg or Newton's method fails, the cells get rounder."""
        metric = wanted_metric(state, self.witnesses)
        metric = metric.scaled(2 * vertices / metric.cells)
        eps = self.next_eps(state) if self.next_eps else state.eps
        PETSc.garbage_cleanup(state.grid.comm)

        def solved_on(grid: Grid) -> State:
            return solve(
                System(state.system.equation, grid), eps, self.newton_tol, self.user, state
            )

        for power in _STRETCHES:
            try:
                return solved_on(self._grid(metric.rounder(power), state.grid))
            except SolveError as error:
                log.info("%s; trying a safer mesh", str(error).partition(";")[0])
                failure = error
        if not state.grid.vertices < vertices or 4 * state.grid.vertices > self.max_vertices:
            raise failure
        return solved_on(hierarchy.refined(state.grid, multigrid=False))

    @phase("remeshing")
    def _grid(self, metric: Metric, old: Grid) -> Grid:
        """The first rank runs Mmg, and the new mesh is shared out afresh."""
        domain = made_on_first_rank(old.comm, lambda: self._within_budget(metric))
        return hierarchy.stretched(domain, old.degree, old.comm)

    def _within_budget(self, metric: Metric) -> Domain:
        metric = metric.subdivided()  # Mmg loses a thin layer that only a few vertices tell of
        if self.spots:
            metric = metric.within(1e-100, self.spots.longest_cells(metric.vertices))
        for _ in range(_TRIES):
            domain = remeshed(self.domain, metric)
            if len(domain.vertices) <= self.max_vertices:
                return domain
            metric = metric.scaled((1 + _FULL) / 2 * self.max_vertices / len(domain.vertices))
        raise RemeshingFailed("Mmg found no mesh within the budget")

    def _around_spots(self, first: System) -> tuple["Adaptation", System]:
        """Before any solve, which a quadrature point that met a spot by chance would mislead.

        Spots that would take half of the budget are left to the estimate. So is every other
        particle, which then shows whether the mesh has followed the spots or only their samples.
        """
        if not self.spots:
            return self, first
        spots, grid = self.spots, first.grid
        adaptation = replace(self, spots=spots[np.arange(0, len(spots), 2)])
        density = 2 * grid.vertices / grid.boundary.area
        while grid.vertices < self.max_vertices / 2:
            corners, areas = (parallel.gather(grid.comm, a) for a in (grid.corners, grid.areas()))
            uniform = Metric.from_cells(corners, density * areas, np.zeros((len(areas), 2)))
            try:
                before, grid = grid, adaptation._grid(uniform, grid)
            except RemeshingFailed:
                break
            if before is not first.grid and grid.vertices < _SETTLED * before.vertices:
                return adaptation, System(first.equation, grid)
        return replace(self, spots=NO_SPOTS), first


def summary(state: State) -> dict[str, Any]:
    """One entry of a record's history."""
    return {
        "eps": state.eps,
        "vertices": state.grid.vertices,
        "newton_steps": state.newton.steps,
        "estimator": indicators(state).estimator,
    }


def last_of(states: Iterator[State]) -> tuple[State, list[dict[str, Any]]]:
    history = []
    for state in states:
        history.append(summary(state))
        log.info("%d vertices: estimator %.3e", state.grid.vertices, history[-1]["estimator"])
    return state, history
