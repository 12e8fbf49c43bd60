"""The record that sets adaptive refinement beside uniform refinement."""

import time
from collections.abc import Iterator
from typing import Any

from mongeampere.adaptive.driver import make_refiner
from mongeampere.fem import norms
from mongeampere.fem.results import make_solution
from mongeampere.fem.state import State
from mongeampere.jobs.uniform import UniformJob
from mongeampere.records import Record
from mongeampere.settings import Settings
from mongeampere.study.grid import Study


def _measure(states: Iterator[State]) -> tuple[State, list[dict[str, Any]]]:
    """Errors against the time to reach them. The clock stops while the errors are computed."""
    history, seconds, resumed = [], 0.0, time.perf_counter()
    for state in states:
        u_h, exact = state.u, state.system.problem._u
        seconds += time.perf_counter() - resumed
        assert exact is not None
        errors = norms.errors(u_h, exact, state.grid)
        history.append({"vertices": state.grid.vertices, "seconds": seconds, **errors})
        resumed = time.perf_counter()
    return state, history


def adaptive_record(study: Study, job: UniformJob, eps: float) -> Record:
    domain, method, budget = job.problem._domain, job.subject.method, study.config.adaptive_vertices
    first = domain.level_with(100)
    settings = Settings(
        eps,
        first,
        method.degree,
        adapt=True,
        newton_tol=method.newton_tol,
        solver_parameters=method.solver_parameters,
    )

    def adaptive_states(max_vertices: int) -> Iterator[State]:
        refiner = make_refiner(job.problem, settings)
        yield refiner.state
        while refiner.refine(max_vertices):
            yield refiner.state

    _measure(adaptive_states(2 * domain.vertex_count(first)))  # loads the kernels, off the clock
    started = time.perf_counter()
    state, history = _measure(adaptive_states(budget))
    record = make_solution(state, settings, started).record
    levels = range(first, max(first, domain.level_with(4 * budget)) + 1)
    _, uniform = _measure(state for _, state in job.solver.states(eps, levels))
    return {**record, "history": history, "uniform": uniform}
