"""The solves of a study. It wants whole series of solutions, and comparisons between them."""

import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mongeampere.accuracy import differences, norms
from mongeampere.accuracy.refinement import Refinement
from mongeampere.accuracy.tolerance import refine_to_tolerance
from mongeampere.base import parallel
from mongeampere.base.records import Record
from mongeampere.drivers.dirichlet import DirichletCase
from mongeampere.drivers.driver import estimate_keys
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.problem.fields import Field
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution

_UNIFORM_BUDGETS = 4  # uniform refinement may go on to this many times the adaptive budget
_MESH_ERROR = 0.04  # of the regularisation error that is to be measured


def on_levels(case: DirichletCase, eps: float, levels: Collection[int]) -> Iterator[Solution]:
    """Yield the solutions on these levels, from coarse to fine."""
    started = time.perf_counter()
    for level, state in case.nested.states(eps, levels):
        settings = replace(case.settings, level=level, with_errors_of_w=True)
        keys = {"newton_error": state.step_1.error_left, **estimate_keys(case, state)}
        yield make_solution(state, case.problem, settings, keys, started)


def graph(case: DirichletCase, solution: Solution, level: int) -> list[list[float]]:
    """Return rows x, y, u at the vertices of a level that is no finer than the solution's."""
    grid = case.nested.hierarchy[level]
    points = grid.nodes[grid.vertex_nodes]
    rows = parallel.gather(grid.comm, np.hstack([points, Cellwise.of(solution.u)(points)]))
    x, y, _ = rows.T
    return rows[np.lexsort((x, y))].tolist()


def between_levels(case: DirichletCase, solutions: list[Solution]) -> Record:
    """Compare the solutions on levels 0, 1, … with the last, and each with the one below."""
    functions = [solution.u for solution in solutions]
    return {
        "coarser_levels": differences.against_finest(functions, case.nested.hierarchy),
        "differences": differences.between_neighbours(functions, case.nested.hierarchy),
    }


def adaptive_beside_uniform(case: DirichletCase) -> Record:
    """Return an adaptive solve's record, with the errors and times of both kinds of refinement."""
    problem = case.problem
    settings = case.settings
    exact = _exact_solution(case)

    def refinement_from_nothing(budget: int) -> Refinement:
        fresh = DirichletCase(problem, settings)  # so that its meshes count for its time
        return Refinement(fresh.anisotropic_meshes(budget), fresh.estimator, settings.eps)

    warm_up = refinement_from_nothing(2 * problem.domain.vertex_count(settings.level))
    _errors_and_times(warm_up.states(), exact)  # this loads the kernels, off the clock

    started = time.perf_counter()
    refinement = refinement_from_nothing(settings.budget)
    state, history = _errors_and_times(refinement.states(), exact)
    solution = make_solution(
        state, problem, settings.with_warnings(refinement.obstacles), {}, started
    )

    finest = max(settings.level, problem.domain.level_with(_UNIFORM_BUDGETS * settings.budget))
    levels = case.nested.states(settings.eps, range(settings.level, finest + 1))
    _, uniform = _errors_and_times((state for _, state in levels), exact)
    return {**solution.record, "history": history, "uniform": uniform}


def regularisation_error(case: DirichletCase) -> Record:
    """Return a record whose `superr` is ‖u − u_ε‖∞, with a mesh error that is small beside it."""
    exact = _exact_solution(case)

    def allowed_error(state: State) -> float:
        return _MESH_ERROR * norms.errors(state.u, exact, state.grid)["superr"]

    state, keys, obstacles = refine_to_tolerance(
        case.meshes_for_tolerance(),
        case.estimator,
        lambda state: state.remembered(allowed_error),
        case.settings.eps,
    )
    return case.result(state, {"mesh_error": keys["mesh_error"]}, obstacles).record


def _exact_solution(case: DirichletCase) -> Field:
    assert case.problem.u is not None
    return case.problem.u


def _errors_and_times(states: Iterable[State], exact: Field) -> tuple[State, list[dict[str, Any]]]:
    """Return the last state, and for each its errors and the time to reach it.

    The clock stops while errors are computed.
    """
    history = []
    seconds = 0.0
    resumed = time.perf_counter()
    for state in states:
        u_h = state.u
        seconds += time.perf_counter() - resumed
        errors = norms.errors(u_h, exact, state.grid)
        history.append({"vertices": state.grid.vertices, "seconds": seconds, **errors})
        resumed = time.perf_counter()
    return state, history
