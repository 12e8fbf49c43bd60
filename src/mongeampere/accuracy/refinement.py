"""Solve, estimate, mark, refine."""

import logging
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.accuracy.indicators import indicators, mismatch
from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.linear.options import UserOptions
from mongeampere.mesh import hierarchy
from mongeampere.mesh.grid import Grid
from mongeampere.newton.state import State, solve
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)

_BULK = 0.35
# Against |T| η_T², the weight of ‖w_h − ∇u_h‖²_T. η does not see the error of step 2.
_POTENTIAL_WEIGHT = 0.1


def priorities(state: State) -> Array:
    """|T| η_T² and a share of ‖w_h − ∇u_h‖²_T.

    Without the factor |T| the mesh collapses into any point where D²u is not square integrable.
    """
    grid = state.grid
    cells = indicators(state)
    values = cells.areas * cells.eta.dat.data_ro**2
    values += _POTENTIAL_WEIGHT * mismatch(state)
    # In smaller cells, difference quotients of g would be rounding noise.
    return np.where(grid.diameters() > 1e4 * grid.boundary.rounding, values, 0)


def mark(values: Array, bulk: float, most: float, comm: parallel.Comm) -> Array:
    """Dörfler's marking of at most `most` cells: those that hold the share `bulk` of Σ values².

    The squares favour the worst cells, which set the maximum error. It goes by bins and needs no
    global sort. Mirror-image cells fall in one bin, so the mesh keeps the problem's symmetry
    whatever the rounding and the number of ranks.
    """
    largest = parallel.maximum(comm, values)
    if largest <= 0:
        return np.full(len(values), True)
    bins = (-np.log(np.maximum(values / largest, 1e-20)) * 16 + 0.5).astype(int)
    sums = comm.allreduce(np.bincount(bins, (values / largest) ** 2, minlength=800)).cumsum()
    counts = comm.allreduce(np.bincount(bins, minlength=800)).cumsum()
    affordable = max(int(np.searchsorted(counts, most)) - 1, 0)
    return bins <= min(int(np.searchsorted(sums, bulk * sums[-1])), affordable)


class Refiner:
    """Holds the current state, and moves it to finer meshes or to another ε."""

    def __init__(self, system: System, eps: float, tolerance: float, user: UserOptions) -> None:
        self.tolerance, self.user = tolerance, user
        self.state = solve(system, eps, tolerance, user)

    def solve(self, grid: Grid, eps: float, previous: State, tolerance: float = 0) -> State:
        """On the previous grid, or one that refines it; by default to the refiner's tolerance."""
        system = previous.system
        if grid is not previous.grid:
            system = System(system.equation, grid, system)
        return solve(system, eps, tolerance or self.tolerance, self.user, previous)

    def refine(self, max_vertices: int, bulk: float = _BULK) -> bool:
        """One step, with fewer cells marked if the budget is near; False if none fits."""
        state = self.state
        if state.grid.vertices > 0.93 * max_vertices:
            return False
        values = priorities(state)
        for vertices_per_cell in (3, 10):
            most = (max_vertices - state.grid.vertices) / vertices_per_cell
            grid = hierarchy.bisected(state.grid, mark(values, bulk, most, state.grid.comm))
            if grid.vertices <= max_vertices:
                self.state = self.solve(grid, state.eps, state)
                PETSc.garbage_cleanup(grid.comm)
                return True
        return False


def summary(state: State) -> dict[str, Any]:
    """One entry of a record's history."""
    return {
        "eps": state.eps,
        "vertices": state.grid.vertices,
        "newton_steps": state.newton.steps,
        "estimator": indicators(state).estimator,
    }


def adapt(refiner: Refiner, max_vertices: int) -> tuple[State, list[dict[str, Any]]]:
    refiner.user.check_used()
    history = []
    while True:
        state = refiner.state
        history.append(summary(state))
        log.info("%d vertices: estimator %.3e", state.grid.vertices, history[-1]["estimator"])
        if not refiner.refine(max_vertices):
            return state, history
