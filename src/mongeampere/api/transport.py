"""`transport`: the optimal map between two densities."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.backend import startup
from mongeampere.base.interruption import unwrapped
from mongeampere.drivers.memory import require_memory
from mongeampere.problem.settings import check_settings
from mongeampere.problem.transport.data import make_transport
from mongeampere.solution.solution import TransportSolution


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
) -> TransportSolution:
    """The optimal map from the density `source` on `domain` to `target` on `onto`.

    A density is what f may be for a Problem, an array of pixels, or the path of a picture, an
    array or a table. Both are scaled to mass 1. The source may vanish in places, and the target
    may not.

    Args:
        onto: the target's domain; by default the source's.
        floor: raise the target to at least this share of its largest value.
        tol: refine until the estimated largest error of the map is at most this. It may be a
            share of the target's diameter, such as "0.1%".
        probes: points (x, y) whose images go into the record.

    The other arguments, and the errors, are those of `solve`.
    """
    meshes = UsersMeshes()
    given = meshes.adopt_all(source=source, target=target, domain=domain, onto=onto)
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
    require_memory(problem.domain, settings, problem.comm, is_the_papers=False)
    startup.load_firedrake()
    from mongeampere.drivers.garbage import collect_if_due
    from mongeampere.drivers.transport import solve_transport

    collect_if_due(problem.comm)
    with unwrapped():
        return solve_transport(problem, settings)
