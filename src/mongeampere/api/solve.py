"""`solve`: the Dirichlet problem."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from mongeampere.api.problem import Problem, data_of
from mongeampere.backend import startup
from mongeampere.base.causes import for_the_user
from mongeampere.base.errors import InputError
from mongeampere.drivers.memory import require_memory
from mongeampere.drivers.ranks import options_in, require_same_options
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.settings import Settings, check_dirichlet_settings, listed_probes
from mongeampere.solution.as_start import check_start
from mongeampere.solution.solution import Solution

# From this fraction of the range of u down, cubics meet a tolerance sooner than quadratics.
_TIGHT_TOLERANCE = 1e-4


def solve(
    problem: Problem,
    *,
    eps: float | str | None = None,
    level: int | None = None,
    degree: int | None = None,
    adapt: bool = False,
    tol: float | str | None = None,
    max_vertices: int | None = None,
    convexify: bool = False,
    estimate: bool = True,
    probes: Iterable[Any] = (),
    newton_tol: float | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    start: Solution | None = None,
) -> Solution:
    """Solve the Monge–Ampère problem.

    Args:
        problem: the domain and the data.
        eps: the regularisation parameter in (0, 1/2]; 0.001 by default.
        level: uniform refinements of the domain's coarse mesh. By default the first level with
            5,000 vertices, and 0 for a mesh of your own. An adaptive solve starts from it.
        degree: of the Lagrange elements, 1 to 3. By default 1, and 2 with `tol` or a mesh file
            of curved cells; 3 with a `tol` of 0.01% or less.
        adapt: adapt the mesh to the solution, up to `max_vertices`.
        tol: choose ε and the mesh so that the estimated maximum error is at most this. It may
            be a percentage of the range of u, such as "0.01%".
        max_vertices: the budget; 20,000 with `adapt` and 300,000 / degree² with `tol`.
        convexify: return the lower convex envelope of u_h.
        estimate: with no exact solution, estimate the error from further solves.
        probes: points (x, y) whose values go into the record.
        newton_tol: Newton stops at a step of this fraction of the distance from its initial guess;
            by default 1e-4, and on adaptive meshes 0.03.
        solver_parameters: PETSc options for Newton's method, on top of the defaults.
        start: an earlier solution on the same domain and of the same degree. For data that have
            changed little it saves most of the time, and leaves the answer as it is.

    Raises:
        InputError: an argument or the data is wrong.
        SolveError: the solve failed. Its subclass ToleranceNotReached carries a solution.

    Example:
        >>> solution = solve(Problem(f=1, g=0), tol="1%")
        >>> solution.probe([(0.5, 0.5)]).round(2)
        array([-0.19])
    """
    data = data_of(problem)
    options = {
        "eps": eps,
        "level": level,
        "adapt": adapt,
        "tol": tol,
        "max_vertices": max_vertices,
        "convexify": convexify,
        "estimate": estimate,
        "probes": listed_probes(probes),
        "newton_tol": newton_tol,
        "solver_parameters": solver_parameters,
    }
    settings = check_dirichlet_settings(data, degree=degree, **options)
    _require_same_call_on_all_ranks(data, settings, degree, start)
    if degree is None and _suits_cubics(data, settings, start):
        with suppress(InputError):  # the first mesh may be too large for the budget of cubics
            settings = check_dirichlet_settings(data, degree=3, **options)
    check_start(start, "solve", settings.degree, data.domain.boundary)
    is_policy_iteration = not isinstance(data.f, Dependent)
    require_memory(data.domain, settings, data.comm, is_policy_iteration)

    startup.load_firedrake()
    from mongeampere.drivers.dirichlet import solve_dirichlet

    with for_the_user():
        return solve_dirichlet(data, settings, start)


def _require_same_call_on_all_ranks(
    data: ProblemData, settings: Settings, given_degree: int | None, start: Solution | None
) -> None:
    """Compare all that steers the exchanges between ranks. The driver compares the data."""
    options = options_in(settings)
    options["degree"] = (settings.degree, given_degree is None)
    require_same_options(
        data.comm,
        **options,
        start=start is None,
        u=data.u is None,
        masses=data.masses.as_rows(),
        f=isinstance(data.f, Dependent) and (data.f.uses_u, data.f.uses_gradient),
        domain=data.domain.vertex_count(0),
    )


def _suits_cubics(data: ProblemData, settings: Settings, start: object) -> bool:
    """Tell whether there is a tolerance so tight that degree 3 is quicker than the default 2."""
    tol = settings.tol
    if tol is None or settings.degree != 2:
        return False
    if isinstance(start, Solution) and start.record["degree"] > 1:
        return start.record["degree"] == 3
    if tol.is_relative:
        return tol.value <= _TIGHT_TOLERANCE

    startup.load_firedrake()
    from mongeampere.drivers.coarse_range import coarse_range_of_u

    with for_the_user():
        return tol.value <= _TIGHT_TOLERANCE * coarse_range_of_u(data, settings.level)
