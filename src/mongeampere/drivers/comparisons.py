"""What the study asks of a Solver beyond single solutions."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from mongeampere.accuracy import differences, norms
from mongeampere.accuracy.refinement import Refinement
from mongeampere.base import parallel
from mongeampere.base.records import Record
from mongeampere.drivers.dirichlet import Solver
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.state import State
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution

_UNIFORM_BUDGETS = 4  # uniform refinement may go on to this many times the adaptive budget
_MESH_SHARE = 0.04


def graph(solver: Solver, solution: Solution, level: int) -> list[list[float]]:
    """Return rows x, y, u at the vertices of a level that is no finer than the solution's."""
    grid = solver.hierarchy[level]
    points = grid.nodes[grid.vertex_nodes]
    rows = parallel.gather(grid.comm, np.hstack([points, Cellwise.of(solution.u)(points)]))
    return rows[np.lexsort(rows.T[:2])].tolist()


def between_levels(solver: Solver, solutions: list[Solution]) -> Record:
    """Compare the solutions on levels 0, 1, … with the last, and each with the one below."""
    functions = [solution.u for solution in solutions]
    return {
        "coarser_levels": differences.against_finest(functions, solver.hierarchy),
        "differences": differences.between_neighbours(functions, solver.hierarchy),
    }


def adaptive_beside_uniform(solver: Solver) -> Record:
    """Return an adaptive solve's record, with the errors and times of both kinds of refinement."""
    problem, settings, domain = solver.problem, solver.settings, solver.problem.domain

    def afresh(budget: int) -> Refinement:
        return Solver(problem, settings).refinement(budget, settings.eps)  # no mesh comes free

    _measure(solver, afresh(2 * domain.vertex_count(settings.level)).states())  # loads the kernels
    started, refinement = time.perf_counter(), afresh(settings.budget)
    state, history = _measure(solver, refinement.states())
    solution = make_solution(state, problem, settings.with_warnings(refinement.obstacles), started)
    finest = max(settings.level, domain.level_with(_UNIFORM_BUDGETS * settings.budget))
    levels = solver.nested.states(settings.eps, range(settings.level, finest + 1))
    _, uniform = _measure(solver, (state for _, state in levels))
    return {**solution.record, "history": history, "uniform": uniform}


def regularisation_error(solver: Solver) -> Record:
    """Return a record whose `superr` is ‖u − u_ε‖∞, with a mesh error that is small beside it."""
    settings, exact, started = solver.settings, solver.problem.u, time.perf_counter()
    assert exact is not None

    def allowed(state: State) -> float:
        return _MESH_SHARE * norms.errors(state.u, exact, state.grid)["superr"]

    refinement = solver.refinement(settings.budget // 4, settings.eps)  # its last mesh is refined
    state, keys = refinement.to_tolerance(lambda state: state.remembered(allowed))
    settings = settings.with_warnings(refinement.obstacles)
    return make_solution(
        state, solver.problem, settings, started, mesh_error=keys["mesh_error"]
    ).record


def _measure(solver: Solver, states: Iterable[State]) -> tuple[State, list[dict[str, Any]]]:
    """List the errors and the times to reach them. The clock stops while errors are computed."""
    exact = solver.problem.u
    assert exact is not None
    history, seconds, resumed = [], 0.0, time.perf_counter()
    for state in states:
        u_h = state.u
        seconds += time.perf_counter() - resumed
        errors = norms.errors(u_h, exact, state.grid)
        history.append({"vertices": state.grid.vertices, "seconds": seconds, **errors})
        resumed = time.perf_counter()
    return state, history
