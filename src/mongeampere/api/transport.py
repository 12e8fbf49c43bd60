"""`transport`: the optimal map between two densities."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.backend import startup
from mongeampere.base.causes import for_the_user
from mongeampere.drivers.cures import with_cure
from mongeampere.drivers.memory import require_memory
from mongeampere.drivers.ranks import options_in, require_same
from mongeampere.problem.settings import check_settings
from mongeampere.problem.transport.data import make_transport
from mongeampere.solution.as_start import check_start
from mongeampere.solution.solution import Solution, TransportSolution


def transport(
    *,
    source: Any = 1,
    target: Any = 1,
    domain: Any = "square",
    onto: Any = None,
    floor: float | None = None,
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
        target: a positive density, given in the same way. Both are scaled to mass 1.
        domain: the source's domain, as for a Problem.
        title: for plots and the record.
        onto: the target's domain; by default the source's.
        floor: raise the target to at least this share of its largest value.
        tol: refine until the estimated largest error of the map is at most this. It may be a
            share of the target's diameter, such as "0.1%".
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
        problem = make_transport(**given, floor=floor, title=title, comm=meshes.comm)
    settings = check_settings(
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
    if level is None and not settings.adapt and not problem.domain.from_mesh:
        for_images = problem.domain.level_with(problem.vertices_for_images)
        settings = replace(settings, level=max(settings.level, for_images))
    require_same(
        problem.comm,
        **options_in(settings),
        start=start is None,
        floor=floor,
        domain=problem.domain.vertex_count(0),
        onto=problem.onto.vertex_count(0),
    )
    check_start(start, settings.degree, problem.domain.boundary, problem.onto.boundary)
    require_memory(problem.domain, settings, problem.comm, is_policy_iteration=False)
    startup.load_firedrake()
    from mongeampere.drivers.garbage import collect_if_due
    from mongeampere.drivers.start import Start
    from mongeampere.drivers.transport import solve_transport

    earlier = Start(start, problem.comm)
    collect_if_due(problem.comm)
    with for_the_user(), with_cure(problem, settings):
        return earlier.run(partial(solve_transport, problem, settings, earlier))
