"""`move_mesh`: a mesh that follows a monitor."""

from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.base.errors import InputError, located
from mongeampere.base.interruption import unwrapped
from mongeampere.geometry.domain import make_domain
from mongeampere.problem.transport.density import Density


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
    density = Density("monitor", given["monitor"], domain.boundary, search=False)
    density.require_positive("add a floor, such as 1 + monitor")
    from mongeampere.drivers import movement

    with unwrapped():
        return movement.move(domain, density)
