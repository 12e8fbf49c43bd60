"""From a solved state to a Solution with its record."""

import math
import time
from typing import Any

import numpy as np

from mongeampere.accuracy import norms
from mongeampere.accuracy.indicators import indicators
from mongeampere.base import parallel, records
from mongeampere.base.errors import SolveError
from mongeampere.linear.options import UserOptions
from mongeampere.problem.data import ProblemData
from mongeampere.problem.settings import Settings
from mongeampere.scheme.state import State
from mongeampere.solution.contents import Contents
from mongeampere.solution.convexify import convexified
from mongeampere.solution.solution import Solution


def make_solution(
    state: State, problem: ProblemData, settings: Settings, started: float, **more: Any
) -> Solution:
    """`more` are further keys for the record."""
    grid, newton, cells = state.grid, state.newton, indicators(state)
    u = convexified(state.u) if settings.convexify else state.u
    options = UserOptions(settings.solver_parameters).values
    record = {
        "format": records.FORMAT,
        "problem": dict(problem.description),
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
        "linear_solver": newton.linear_solver,
        "newton_tol": settings.newton_tol,
        "solver_parameters": {key: str(value) for key, value in options.items()},
        "umin": -parallel.maximum(grid.comm, -u.dat.data_ro),
        "umax": parallel.maximum(grid.comm, u.dat.data_ro),
        "estimator": cells.estimator,
        "edge_share": cells.edge_share,
        **(norms.errors(u, problem.u, grid) if problem.u else {}),
        "warnings": list(problem.warnings),
        "ranks": grid.comm.size,
        "versions": records.versions(),
        **more,
    }
    _require_finite(record)
    fields = {"u": u, "gradient": state.gradient}
    fields |= {"estimator": cells.eta, "edge_share": cells.on_edge}
    solution = Solution(Contents(fields, record, grid.boundary))
    record["probes"] = solution.probe(settings.probes).tolist()
    record["seconds"] = parallel.maximum(grid.comm, np.array(time.perf_counter() - started))
    return solution


def _require_finite(record: records.Record) -> None:
    for key, value in record.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise SolveError(
                f"{key} came out as {value}; check the scale and smoothness of the data"
            )
