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
from mongeampere.base.solver_options import flattened
from mongeampere.geometry.frame import Frame
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.grid import Grid
from mongeampere.newton.grid_solver import State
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
    keys: Mapping[str, Any],
    started: float,
    frame: Frame | None = None,
) -> Solution:
    """Wrap a state of a Dirichlet problem for the user.

    Args:
        keys: further keys for the record, such as those of the estimate.
        started: the `time.perf_counter` at which the solve began.
        frame: the affine normalisation under which the state was solved, if there was one.
    """
    grid = state.grid
    by_cell = indicators(state)
    fields = {
        "u": state.u,
        "gradient": state.gradient,
        "estimator": by_cell.eta,
        "edge_share": by_cell.on_edge,
    }
    if frame is not None:
        grid = grid.mapped(frame, problem.domain.boundary)
        fields = {name: _copied_to(grid, field) for name, field in fields.items()}
        fields["gradient"].dat.data[:] = state.gradient.dat.data_ro @ frame.inverse
    if settings.convexify:
        fields["u"] = convexified(fields["u"])

    record = {
        **common_keys(state, grid, fields["u"], problem.description, settings, by_cell),
        **_errors(fields, problem, grid, settings),
        "warnings": list(problem.warnings),
        **keys,
    }
    about_the_error = diagnostics.large_error(record, settings.advice_on_tol)
    finish(record, [*about_the_options(settings, record), *state.step_1.warnings, *about_the_error])
    solution = Solution(Contents(fields, record, grid.boundary))
    record["probes"] = solution.probe(settings.probes).tolist()
    record["seconds"] = seconds_since(started, grid)
    return solution


def seconds_since(started: float, grid: Grid) -> float:
    """Return the time that the slowest rank has taken."""
    return parallel.maximum(grid.comm, np.array(time.perf_counter() - started))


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
    by_cell: Indicators,
) -> records.Record:
    """Return the keys that every record has. `u` is the user's result, and lives on the `grid`."""
    step_1 = state.step_1
    options = flattened(settings.solver_parameters)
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
        "newton_steps": step_1.steps,
        "krylov_steps": step_1.krylov_steps,
        "linear_solver": step_1.linear_solver,
        "newton_tol": settings.newton_tol,
        "solver_parameters": {key: str(value) for key, value in options.items()},
        "umin": -parallel.maximum(grid.comm, -u.dat.data_ro),
        "umax": parallel.maximum(grid.comm, u.dat.data_ro),
        "estimator": by_cell.estimator,
        "edge_share": by_cell.edge_fraction,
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
            cure = "check the scale and smoothness of the data"
            raise SolveError(f"{key} came out as {value}", cure)
