"""From a solved state to a Solution with its record."""

import math
import time

import numpy as np

from mongeampere import records
from mongeampere.errors import SolveError
from mongeampere.fem import norms, parallel
from mongeampere.fem.state import State
from mongeampere.settings import Settings
from mongeampere.solution import Solution


def make_solution(state: State, settings: Settings, started: float) -> Solution:
    problem, grid, newton, u = state.system.problem, state.grid, state.newton, state.u
    if settings.convexify:
        from mongeampere.fem.convexify import convexified

        u = convexified(u)
    record = {
        "format": records.FORMAT,
        "problem": problem._describe(),
        "eps": state.eps,
        "level": settings.level,
        "degree": grid.degree,
        "h": grid.h,
        "vertices": grid.vertices,
        "adapted": settings.adapt,
        "convexified": settings.convexify,
        "corners": grid.boundary.corners.tolist(),
        "newton_steps": newton.steps,
        "krylov_steps": newton.krylov_steps,
        "linear_solver": "multigrid" if newton.uses_multigrid else _other_solver(state),
        "newton_tol": settings.newton_tol,
        "solver_parameters": {key: str(value) for key, value in newton.user.values.items()},
        "umin": -parallel.maximum(grid.comm, -u.dat.data_ro),
        "umax": parallel.maximum(grid.comm, u.dat.data_ro),
        "estimator": state.estimator,
        "edge_share": state.edge_share,
        **(norms.errors(u, problem._u, grid) if problem._u else {}),
        "warnings": problem._warnings,
        "ranks": grid.comm.size,
        "versions": records.versions(),
    }
    for key, value in record.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise SolveError(
                f"{key} came out as {value}; check the scale and smoothness of the data"
            )
    solution = Solution(
        {"u": u, "gradient": state.gradient, **state.indicators}, record, grid.boundary
    )
    record["probes"] = solution.probe(settings.probes).tolist()
    record["seconds"] = parallel.maximum(grid.comm, np.array(time.perf_counter() - started))
    return solution


def _other_solver(state: State) -> str:
    if state.newton.fell_back:
        return "lu, after multigrid stalled"
    return str(state.newton.user.values.get("pc_type", "lu"))
