"""Choose ε and the mesh so that the maximum error is at most a tolerance.

The adaptive mesh is refined uniformly twice. The differences between the three solutions give a
rate and, from it, the error of the finest; a solve at ε/4 gives the regularisation error.
"""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from mongeampere.accuracy.differences import largest_difference
from mongeampere.accuracy.indicators import indicators
from mongeampere.accuracy.refinement import Refiner, summary
from mongeampere.base import parallel
from mongeampere.mesh import hierarchy
from mongeampere.scheme.state import State

log = logging.getLogger(__name__)

FIRST_EPS = 2**-6
_SMALLEST_EPS = 2**-30
GROWTH = 16  # cells in the final mesh for each cell of the adaptive one


@dataclass(frozen=True)
class Estimate:
    state: State
    mesh_error: float
    eps_error: float

    @property
    def total(self) -> float:
        return self.mesh_error + self.eps_error


def _mesh_error(first: float, second: float, degree: int, eps_error: float) -> float:
    """The rest of the geometric series that starts with these differences, and half as much again.

    A part that converges slowly can hide behind one that converges fast, so the ratio is never
    taken to be the best possible, 2^-(degree + 1). Where ε matters there are layers, and the
    ratio is taken to be slow.
    """
    ratio = min(second / first, 0.87) if first else 0
    least = 1.5 if eps_error > second / 2 else 3 / (2 ** (degree + 1) - 1)
    return 1.5 * second * max(ratio / (1 - ratio), least)


def _eps_error(refiner: Refiner, state: State) -> float:
    """From the change at ε/4. A factor 2 would suit an error like √ε, but a mesh that does not
    resolve the layers of width √ε hides part of the change.
    """
    if indicators(state).edge_share == 0 and state.eps < 0.5:
        return 0  # the same w solves the equations at every smaller ε
    return 3.5 * largest_difference(state, refiner.solve(state.grid, state.eps / 4, state))


def estimate(refiner: Refiner) -> Estimate:
    coarse = refiner.state
    middle = refiner.solve(hierarchy.refined(coarse.grid), coarse.eps, coarse)
    fine = refiner.solve(hierarchy.refined(middle.grid), coarse.eps, middle)
    differences = largest_difference(coarse, middle), largest_difference(middle, fine)
    rounding = 1e-14 * parallel.maximum(fine.grid.comm, np.abs(fine.u.dat.data_ro))
    eps_error = _eps_error(refiner, fine)
    mesh_error = _mesh_error(*differences, fine.grid.degree, eps_error) + rounding
    return Estimate(fine, mesh_error, eps_error)


def _out_of_reach(history: list[dict[str, Any]], tol: float, max_vertices: int) -> bool:
    """Whether the budget would not do even at twice the rate so far. The last steps cost most."""
    first, last = history[0], history[-1]
    if last["vertices"] < max(max_vertices / 5, 4 * first["vertices"]):
        return False
    rate = np.log(first["mesh_error"] / last["mesh_error"]) / np.log(
        last["vertices"] / first["vertices"]
    )
    return last["mesh_error"] * (last["vertices"] / max_vertices) ** max(2 * rate, 0.5) > tol


def reach(refiner: Refiner, tol: float, max_vertices: int) -> tuple[Estimate, list[dict[str, Any]]]:
    """Reduce the larger part of the error until the sum is within `tol` or the budget is spent."""
    history = []
    while True:
        found = estimate(refiner)
        refiner.user.check_used()
        parts = {"mesh_error": found.mesh_error, "eps_error": found.eps_error}
        history.append({**summary(found.state), **parts, "estimated_error": found.total})
        log.info(
            "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε",
            *(found.state.eps, found.state.grid.vertices, *parts.values()),
        )
        if found.total <= tol:
            return found, history

        state = refiner.state
        if found.eps_error > found.mesh_error and state.eps > _SMALLEST_EPS:
            far = found.eps_error > 4 * max(found.mesh_error, tol / 2)
            refiner.state = refiner.solve(state.grid, state.eps / (16 if far else 4), state)
            continue
        if _out_of_reach(history, tol, max_vertices):
            return found, history
        # An estimate costs many refinements, so take a long stride between two of them.
        stride = np.clip(found.mesh_error / (tol - min(found.eps_error, tol / 2)), 1.3, 2.5)
        while refiner.state.grid.vertices < stride * state.grid.vertices:
            if not refiner.refine(max_vertices // GROWTH):
                break
        if refiner.state.grid.vertices < 1.05 * state.grid.vertices:
            if found.mesh_error >= tol or state.eps <= _SMALLEST_EPS:
                return found, history
            refiner.state = refiner.solve(refiner.state.grid, state.eps / 4, refiner.state)
