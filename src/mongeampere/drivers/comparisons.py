"""What the study asks of a Solver beyond single solutions."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mongeampere.accuracy import differences, norms
from mongeampere.accuracy.estimate import stretched_mesh_error
from mongeampere.accuracy.tolerance import expected_mesh_error
from mongeampere.base import parallel
from mongeampere.base.records import Record
from mongeampere.drivers.dirichlet import Solver
from mongeampere.newton.state import State
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution

_UNIFORM_BUDGETS = 4  # uniform refinement may go on to this many times the adaptive budget
_MESH_SHARE = 0.04


def graph(solver: Solver, solution: Solution, level: int) -> list[list[float]]:
    """Rows x, y, u at the vertices of a level that is no finer than the solution's."""
    grid = solver.hierarchy[level]
    values = differences.values_at_vertices(solution.u, grid)
    rows = parallel.gather(grid.comm, np.column_stack([grid.nodes[grid.vertex_nodes], values]))
    return rows[np.lexsort(rows.T[:2])].tolist()


def against_finest(solver: Solver, solutions: list[Solution]) -> list[dict[str, float]]:
    """The errors of the solutions on levels 0, 1, …, with the last in the place of u."""
    functions = dict(enumerate(solution.u for solution in solutions))
    return list(differences.against_finest(functions, solver.hierarchy).values())


def adaptive_beside_uniform(solver: Solver) -> Record:
    """An adaptive solve's record, with the errors and times of both kinds of refinement."""
    settings, domain, budget = solver.settings, solver.problem.domain, solver.settings.max_vertices
    assert budget is not None
    obstacles: list[str] = []

    def adaptive_states(max_vertices: int) -> Iterator[State]:
        fresh = Solver(solver.problem, settings)  # no mesh comes free
        fresh.obstacles = obstacles
        return fresh.adaptive_states(max_vertices)

    # Loads the kernels, off the clock.
    _measure(solver, adaptive_states(2 * domain.vertex_count(settings.level)))
    started = time.perf_counter()
    state, history = _measure(solver, adaptive_states(budget))
    record = make_solution(state, solver.problem, settings.with_warnings(obstacles), started).record
    finest = max(settings.level, domain.level_with(_UNIFORM_BUDGETS * budget))
    levels = solver.nested.states(settings.eps, range(settings.level, finest + 1))
    _, uniform = _measure(solver, (state for _, state in levels))
    return {**record, "history": history, "uniform": uniform}


def regularisation_error(solver: Solver) -> Record:
    """A record whose `superr` is ‖u − u_ε‖∞, on a mesh whose own error is a small share of that."""
    settings, exact, started = solver.settings, solver.problem.u, time.perf_counter()
    assert exact is not None and settings.max_vertices is not None
    fine = None
    for coarse in solver.adaptive_states(settings.max_vertices):
        allowed = _MESH_SHARE * norms.errors(coarse.u, exact, coarse.grid)["superr"]
        fine = None
        if expected_mesh_error(coarse) <= allowed:
            fine = solver.refined(coarse)
            if stretched_mesh_error(coarse, fine) <= allowed:
                break
    fine = fine or solver.refined(coarse)
    mesh_error = stretched_mesh_error(coarse, fine)
    settings = settings.with_warnings(solver.obstacles)
    return make_solution(fine, solver.problem, settings, started, mesh_error=mesh_error).record


def _measure(solver: Solver, states: Iterable[State]) -> tuple[State, list[dict[str, Any]]]:
    """Errors against the time to reach them. The clock stops while the errors are computed."""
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
