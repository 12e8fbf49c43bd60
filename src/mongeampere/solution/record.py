"""From a solved state to a Solution with its record."""

import math
import sys
import time
import traceback
import warnings
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.accuracy import norms
from mongeampere.accuracy.indicators import Indicators, indicators
from mongeampere.base import parallel, records
from mongeampere.base.errors import SolveError
from mongeampere.geometry.frame import Frame
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.grid import Grid
from mongeampere.newton.state import State
from mongeampere.problem.data import ProblemData
from mongeampere.problem.settings import Settings
from mongeampere.solution import diagnostics
from mongeampere.solution.contents import Contents
from mongeampere.solution.convexify import convexified
from mongeampere.solution.solution import Solution


def make_solution(
    state: State,
    problem: ProblemData,
    settings: Settings,
    started: float,
    frame: Frame | None = None,
    **more: Any,
) -> Solution:
    """`frame` is that of a state in round position; `more` are further keys for the record."""
    grid, newton, cells = state.grid, state.newton, indicators(state)
    fields = {"u": state.u, "gradient": state.gradient}
    fields |= {"estimator": cells.eta, "edge_share": cells.on_edge}
    if frame is not None:
        grid = grid.mapped(frame, problem.domain.boundary)
        fields = {name: _copied_to(grid, field) for name, field in fields.items()}
        fields["gradient"].dat.data[:] = state.gradient.dat.data_ro @ frame.inverse
    if settings.convexify:
        fields["u"] = convexified(fields["u"])
    u = fields["u"]
    record = {
        **common_keys(state, grid, u, problem.description, settings, cells),
        **_errors(fields, problem, grid, settings),
        "warnings": list(problem.warnings),
        **more,
    }
    about_the_error = diagnostics.large_error(record, settings.advice_on_tol)
    finish(record, [*about_the_options(settings, record), *newton.warnings, *about_the_error])
    solution = Solution(Contents(fields, record, grid.boundary))
    record["probes"] = solution.probe(settings.probes).tolist()
    record["seconds"] = parallel.maximum(grid.comm, np.array(time.perf_counter() - started))
    return solution


def _errors(
    fields: Mapping[str, fd.Function], problem: ProblemData, grid: Grid, settings: Settings
) -> dict[str, float]:
    if problem.u is None:
        return {}
    if settings.with_errors_of_w:
        return norms.errors(fields["u"], problem.u, grid, fields["gradient"], problem.u_is_in_H2)
    return norms.errors(fields["u"], problem.u, grid)


def common_keys(
    state: State,
    grid: Grid,
    u: fd.Function,
    description: Mapping[str, Any],
    settings: Settings,
    cells: Indicators | None = None,
) -> records.Record:
    """`u` is the result, on the `grid`."""
    newton, cells = state.newton, cells or indicators(state)
    options = UserOptions(settings.solver_parameters).values
    return {
        "format": records.FORMAT,
        "problem": dict(description),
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
        "warnings": [],
        "ranks": grid.comm.size,
        "versions": records.versions(),
    }


def about_the_options(settings: Settings, record: records.Record) -> list[str]:
    """Name the options that have not had their effect."""
    is_direct = record["linear_solver"] == "lu" and record["krylov_steps"] <= record["newton_steps"]
    return [*settings.warnings, *UserOptions(settings.solver_parameters).without_effect(is_direct)]


def finish(record: records.Record, messages: list[str]) -> None:
    """Refuse a number that is not finite, and give the messages as warnings."""
    _require_finite(record)
    for message in messages:
        record["warnings"].append(message)
        warnings.warn(message, stacklevel=_frames_to_the_caller())


def _frames_to_the_caller() -> int:
    """Count the frames from the function that asks to the first one outside of this package."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    return 1 + len([*takewhile(lambda name: name.startswith("mongeampere."), modules)])


def _copied_to(grid: Grid, field: fd.Function) -> fd.Function:
    copy = fd.Function(fd.FunctionSpace(grid.mesh, field.ufl_element()), name=field.name())
    copy.dat.data_wo[:] = field.dat.data_ro
    return copy


def _require_finite(record: records.Record) -> None:
    for key, value in record.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise SolveError(
                f"{key} came out as {value}; check the scale and smoothness of the data"
            )
