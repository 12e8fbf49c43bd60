"""Choose ε and the mesh so that the maximum error is at most a tolerance.

Now and then the adaptive mesh is refined uniformly. The difference that this makes gives the error
of the finer solution, which is the one returned.
"""

import logging
from typing import Any

import numpy as np

from mongeampere.accuracy.differences import largest_difference
from mongeampere.accuracy.estimate import EPS_STEP, Estimate, lowered, mesh_error
from mongeampere.accuracy.indicators import edge_share
from mongeampere.accuracy.refinement import Refiner, summary
from mongeampere.base import parallel
from mongeampere.mesh import hierarchy
from mongeampere.newton.state import State

log = logging.getLogger(__name__)
History = list[dict[str, Any]]

FIRST_EPS = 2**-6
_SMALLEST_EPS = 2**-34
_EPS_SHARE = 0.15  # of the tolerance; a smaller ε costs less than a finer mesh
_GROWTH = 4  # cells in the returned mesh for each cell of the adaptive one
_BULK = 0.8  # fewer and longer steps than `adapt` takes
_OVERSHOOT = 1.2
_FIRST_ERROR = 0.03  # of the range of u: what to expect of the first mesh
_AIM = 0.8  # at this share of the tolerance, so as not to fall just short
_STRIDES = 1.3, 4  # the least and the greatest growth of the mesh between two estimates
_SLOWEST_RATE, _FIRST_RATE = 0.25, 1  # of the error in the number of vertices
_HOPE = 1.5  # times the rate so far


def _lower_eps(refiner: Refiner, enough: float) -> float:
    """Lower ε until the error that it causes is `enough` at most; returns that error."""
    while True:
        state = refiner.state
        if edge_share(state) == 0:
            return 0  # the same w solves the equations at every smaller ε
        lower, error = lowered(state, refiner.user, refiner.tolerance)
        if error <= enough or state.eps <= _SMALLEST_EPS:
            return error
        refiner.state = lower


def _checked(refiner: Refiner, enough_for_eps: float, newton_tol: float) -> tuple[State, Estimate]:
    eps_error = _lower_eps(refiner, enough_for_eps)
    coarse = refiner.state
    # On graded meshes the smoother stalls, and LU is quicker.
    grid = hierarchy.refined(coarse.grid, multigrid=False)
    fine = refiner.solve(grid, coarse.eps, coarse, newton_tol)
    if eps_error == 0 and edge_share(fine) > 0:  # it has found a layer that `coarse` lacks
        before, fine = fine, refiner.solve(grid, fine.eps / EPS_STEP, fine, newton_tol)
        eps_error = largest_difference(before, fine)
        refiner.state = coarse = refiner.solve(coarse.grid, fine.eps, coarse)
    return fine, Estimate(mesh_error(largest_difference(coarse, fine), coarse, fine), eps_error)


def _rate(history: History) -> float:
    """The mesh error's rate in the number of vertices, over the last fourfold growth."""
    last = history[-1]
    earlier = [step for step in history if 3 * step["vertices"] <= last["vertices"]]
    if not earlier:
        return _FIRST_RATE
    errors, sizes = (earlier[-1][key] / last[key] for key in ("mesh_error", "vertices"))
    return max(-np.log(errors) / np.log(sizes), _SLOWEST_RATE)


def _is_out_of_reach(history: History, tol: float, max_vertices: int) -> bool:
    """Whether the budget would not do even at a better rate than so far."""
    last = history[-1]
    if last["vertices"] < 4 * history[0]["vertices"] or last["vertices"] < max_vertices / 10:
        return False
    rate = max(_HOPE * _rate(history), 2 * _SLOWEST_RATE)
    return last["mesh_error"] * (last["vertices"] / max_vertices) ** rate > tol


def reach(
    refiner: Refiner, tol: float, max_vertices: int, newton_tol: float
) -> tuple[State, Estimate, History]:
    """Adapt until the estimate is within `tol`, or the budget is spent or would not do."""
    history: History = []
    u, comm = refiner.state.u.dat.data_ro, refiner.state.grid.comm
    spread = parallel.maximum(comm, u) + parallel.maximum(comm, -u)
    enough_for_eps = _EPS_SHARE * max(tol, _FIRST_ERROR * spread)
    while True:
        state, found = _checked(refiner, enough_for_eps, newton_tol)
        refiner.user.check_used()
        history.append({**summary(state), **found.keys})
        log.info(
            "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε",
            *(state.eps, state.grid.vertices, found.mesh_error, found.eps_error),
        )
        if found.total <= tol or _is_out_of_reach(history, tol, max_vertices):
            return state, found, history

        before, rate = refiner.state.grid.vertices, _rate(history)
        needed = (found.mesh_error / (_AIM * tol)) ** (1 / rate)
        stride = np.clip(needed, *_STRIDES)
        enough_for_eps = _EPS_SHARE * max(tol, found.mesh_error / stride**rate)
        can_lower_eps = found.eps_error > enough_for_eps and state.eps > _SMALLEST_EPS
        if needed <= 1 and can_lower_eps:
            continue
        goal = int(_OVERSHOOT * stride * before)
        while refiner.state.grid.vertices < stride * before:
            if not refiner.refine(min(max_vertices // _GROWTH, goal), _BULK):
                break
        if refiner.state.grid.vertices == before and not (can_lower_eps and found.mesh_error < tol):
            return state, found, history
