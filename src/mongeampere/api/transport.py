"""`transport` and `move_mesh`. Their arguments are checked before any solve."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mongeampere.api.memory import require_memory
from mongeampere.api.meshes import UsersMeshes
from mongeampere.base import runtime
from mongeampere.base.errors import InputError, located
from mongeampere.base.interruption import unwrapped
from mongeampere.problem.geometry.domain import make_domain
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL, check_settings
from mongeampere.problem.transport.data import make_transport
from mongeampere.problem.transport.density import Density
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
    tol: float | None = None,
    max_vertices: int | None = None,
    estimate: bool = True,
    probes: Iterable[Any] = (),
    newton_tol: float = DEFAULT_NEWTON_TOL,
    solver_parameters: Mapping[str, Any] | None = None,
) -> TransportSolution:
    """The optimal map from the density `source` on `domain` to `target` on `onto`.

    A density is what f may be for a Problem, a NumPy array of pixels, or the path of an image.
    Both are scaled to mass 1. The source may vanish in places, and the target may not.

    Args:
        onto: the target's domain; by default the source's.
        floor: raise the target to at least this share of its largest value.
        tol: refine until the estimated largest error of the map is at most this.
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
    runtime.load_firedrake()
    from mongeampere.api import transporter

    with unwrapped():
        return transporter.transport(problem, settings)


def move_mesh(mesh: Any, monitor: Any) -> Any:
    """A new Firedrake mesh with the cells and labels of `mesh`, small where `monitor` is large.

    The monitor's integral over each new cell is in proportion to the old cell's area. Corners stay,
    and other boundary vertices slide. The monitor is positive, and given like a density.

    Raises:
        InputError: the mesh is not convex, or the monitor is not positive.
        SolveError: cells would turn over.
    """
    if not hasattr(mesh, "coordinates"):
        raise InputError(f"expected a Firedrake mesh, found {mesh!r}")
    meshes = UsersMeshes()
    given = meshes.adopt_all(mesh=mesh, monitor=monitor)
    assert meshes.comm is not None
    with located("mesh"):
        domain = make_domain(given["mesh"])
    density = Density("monitor", given["monitor"], domain.boundary)
    density.require_positive("add a floor, such as 1 + monitor")
    from mongeampere.api import mover

    with unwrapped():
        return mover.move(domain, density)
