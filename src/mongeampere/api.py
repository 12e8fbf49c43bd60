"""The one entry point."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from mongeampere import cost, runtime
from mongeampere.errors import InputError
from mongeampere.problem import Problem
from mongeampere.settings import DEFAULT_NEWTON_TOL, Settings, check_settings
from mongeampere.solution import Solution


def solve(
    problem: Problem,
    *,
    eps: float | str | None = None,
    level: int | None = None,
    degree: int | None = None,
    adapt: bool = False,
    tol: float | None = None,
    max_vertices: int | None = None,
    convexify: bool = False,
    probes: Iterable[Any] = (),
    newton_tol: float = DEFAULT_NEWTON_TOL,
    solver_parameters: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve the Monge–Ampère problem.

    Args:
        eps: the regularisation parameter in (0, 1/2]; 0.001 by default.
        level: uniform refinements of the domain's coarse mesh. By default the first level with
            5,000 vertices, and 0 for a mesh of your own. An adaptive solve starts from it.
        degree: of the Lagrange elements, 1 to 3. By default 1, and 2 with `tol`.
        adapt: refine locally, up to `max_vertices`.
        tol: choose ε and the mesh so that the estimated maximum error is at most this.
        max_vertices: the budget; 20,000 with `adapt` and 300,000 / degree² with `tol`.
        convexify: return the lower convex envelope of u_h.
        probes: points (x, y) whose values go into the record.
        newton_tol: Newton stops at a step of this share of the distance from its start.
        solver_parameters: PETSc options for Newton's method, on top of the defaults.

    Raises:
        InputError: an argument or the data is wrong.
        SolveError: the solve failed. Its subclass ToleranceNotReached carries a solution.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as Problem(f=1, g=0), found {problem!r}")
    settings = check_settings(
        problem,
        eps=eps,
        level=level,
        degree=degree,
        adapt=adapt,
        tol=tol,
        max_vertices=max_vertices,
        convexify=convexify,
        probes=probes,
        newton_tol=newton_tol,
        solver_parameters=solver_parameters,
    )
    _require_memory(problem, settings)
    runtime.load_firedrake()
    started = time.perf_counter()
    if settings.adapt:
        from mongeampere.adaptive.driver import solve_adaptively

        return solve_adaptively(problem, settings, started)

    from mongeampere.fem.hierarchy import Hierarchy
    from mongeampere.fem.nested import NestedSolver
    from mongeampere.fem.options import UserOptions
    from mongeampere.fem.results import make_solution

    in_place = settings.level == 0 and problem._domain.firedrake_mesh is not None
    hierarchy = (Hierarchy.in_place if in_place else Hierarchy)(problem._domain, settings.degree)
    user = UserOptions(settings.solver_parameters)
    solver = NestedSolver(problem, hierarchy, settings.newton_tol, user)
    ((_, state),) = solver.states(settings.eps, [settings.level])
    return make_solution(state, settings, started)


def _require_memory(problem: Problem, settings: Settings) -> None:
    vertices = settings.max_vertices or problem._domain.vertex_count(settings.level)
    what = f"a budget of {vertices} vertices" if settings.adapt else f"level {settings.level}"
    direct = settings.adapt or settings.solver_parameters.get("pc_type") == "lu"
    ranks, machines = runtime.ranks_and_machines()
    needed = cost.memory_mb(vertices, settings.degree, ranks, direct)
    cost.require_memory(what, needed, machines * cost.machine_memory_mb())
