"""`transport`: the optimal map between two densities."""

from collections.abc import Iterable, Mapping
from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.backend import startup
from mongeampere.base.causes import for_the_user
from mongeampere.drivers.memory import require_memory
from mongeampere.drivers.ranks import options_in, require_same_options
from mongeampere.optimal_transport.problem import make_transport
from mongeampere.optimal_transport.settings import check_transport_settings
from mongeampere.optimal_transport.solution.solution import TransportSolution, check_transport_start
from mongeampere.solution.solution import Solution


def transport(
    *,
    source: Any = 1,
    target: Any = 1,
    domain: Any = "square",
    onto: Any = None,
    floor: float | None = None,
    dark: str | None = None,
    title: str | None = None,
    eps: float | str | None = None,
    level: int | None = None,
    degree: int | None = None,
    adapt: bool = False,
    tol: float | str | None = None,
    max_vertices: int | None = None,
    estimate: bool = True,
    probes: Iterable[Any] = (),
    newton_tol: float | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    start: Solution | None = None,
) -> TransportSolution:
    """The optimal map from the density `source` on `domain` to `target` on `onto`.

    The result is a Solution whose `gradient` is the map. It also has `map(points)` and
    `inverse(points)`.

    Args:
        source: a density, which may vanish in places. It is given like the f of a Problem, as an
            array of pixels, or as the path of a picture, an array or a table.
        target: a density, given in the same way. Both are scaled to mass 1. If both vanish in
            places, one of them must be positive on a convex set.
        domain: the source's domain, as for a Problem; or "picture", for a rectangle of the
            picture's shape whose long side is 1.
        onto: the target's domain; by default the source's.
        floor: raise the target to at least this fraction of its largest value.
        dark: "source", "target" or "both": the pictures in which dark is dense, and not white.
        title: for plots and the record.
        tol: refine until the estimated largest error of the map is at most this. It may be a
            percentage of the target's diameter, such as "0.1%".
        probes: points (x, y) whose images go into the record.

    The other arguments, and the errors, are those of `solve`.

    Example:
        >>> result = transport(target="(1 + x)(1 + y)")
        >>> result.map([(0.48, 0.23)]).round(2)
        array([[0.56, 0.3 ]])
        >>> result.inverse([(0.3, 0.3)]).round(2)
        array([[0.23, 0.23]])
    """
    meshes = UsersMeshes()
    given = meshes.adopt_all(source=source, target=target, domain=domain, onto=onto)
    with for_the_user():
        problem = make_transport(
            **given, floor=floor, dark=dark, title=title, comm=meshes.common_comm()
        )
    settings = check_transport_settings(
        problem,
        eps=eps,
        level=level,
        degree=degree,
        adapt=adapt,
        tol=tol,
        max_vertices=max_vertices,
        estimate=estimate,
        probes=probes,
        newton_tol=newton_tol,
        solver_parameters=solver_parameters,
    )
    require_same_options(
        problem.comm,
        **options_in(settings),
        start=start is None,
        floor=floor,
        dark=problem.description.get("dark"),
        domain=problem.domain.vertex_count(0),
        onto=problem.onto.vertex_count(0),
    )
    check_transport_start(start, settings.degree, problem.domain.boundary, problem.onto.boundary)
    require_memory(problem.domain, settings, problem.comm, is_policy_iteration=False)

    startup.load_firedrake()
    from mongeampere.optimal_transport.driver import solve_transport

    with for_the_user():
        return solve_transport(problem, settings, start)
