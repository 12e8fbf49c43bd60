"""`Mover` and `move_mesh`: a mesh that follows a monitor."""

import warnings
from collections.abc import Iterable
from typing import Any

from mongeampere.api.arguments import UsersMeshes
from mongeampere.base.causes import for_the_user
from mongeampere.base.errors import InputError
from mongeampere.drivers.ranks import require_same_options
from mongeampere.formula import quantities
from mongeampere.geometry.domain import make_domain
from mongeampere.optimal_transport.densities.density import Density

_POOR_DEFECT = 0.5  # above this there is a warning, unless the user has given a tolerance
_NOTICEABLE = 0.01  # a relative change of a labelled part


class Mover:
    """Moves the vertices of a mesh again and again, so that cells are small where it matters.

    Every move starts from `mesh`, so the movements do not add up. The mover keeps its operators
    and its last map, which makes later moves quicker than the first.

    Args:
        mesh: a Firedrake mesh of a convex domain, of triangles or quadrilaterals.
        fixed: labels of boundary or interior edges whose vertices stay where they are, or
            "on_boundary". Corners always stay, and other vertices on the boundary slide.
        tol: the `defect` to reach, even with distorted cells; there is a warning if a move falls
            short. By default the mover aims at 0.05, as far as little distortion allows.

    Attributes:
        mesh: the last moved mesh; at first the given one.
        defect: how far that is from equidistribution. Take the monitor's integral over each new
            cell, divided by the old cell's area: this is their standard deviation over their mean.

    Example:
        >>> import firedrake as fd
        >>> mover = Mover(fd.UnitSquareMesh(16, 16), fixed=[1])
        >>> u = fd.Function(fd.FunctionSpace(mover.mesh, "CG", 1)).assign(1)
        >>> for t in (0.1, 0.2):
        ...     moved = mover.move(f"1 + {t} x")
        ...     u = mover.carry(u)
        >>> mover.defect < 0.05
        True
    """

    def __init__(
        self, mesh: Any, *, fixed: Iterable[int] | int | str = (), tol: float | None = None
    ) -> None:
        if not hasattr(mesh, "coordinates"):
            raise InputError(f"expected a Firedrake mesh, found {mesh!r}")
        self._tol = None if tol is None else quantities.positive("tol", tol)
        if isinstance(fixed, str) or not isinstance(fixed, Iterable):
            labels: list[int | str] = [fixed]
        else:
            labels = list(fixed)
        require_same_options(mesh.comm, tol=self._tol, fixed=set(map(str, labels)))
        domain = make_domain(UsersMeshes().adopt_all(mesh=mesh)["mesh"])
        from mongeampere.moving.driver import Movement

        self._movement = Movement(domain, labels)
        self.mesh = mesh
        self.defect: float | None = None
        self._has_warned_of: set[str] = set()

    def move(self, monitor: Any) -> Any:
        """Return a new mesh, with the numbering and labels of the given one. It is never tangled.

        It has that mesh's name too. To keep several in one checkpoint, set the `name` of each.

        Args:
            monitor: a positive function; cells become small where it is large. It is a formula, a
                callable of x and y, a picture, or a Function or UFL expression on any mesh of the
                domain, such as the last moved one.

        Raises:
            InputError: the monitor is not positive.
            SolveError: the map could not be found, or curved cells would turn over.
        """
        with for_the_user():
            vertices, defect = self._movement.vertices_for(self._density(monitor), self._tol)
            self.mesh = self._movement.reference.moved_to(vertices)
        self.defect = defect
        allowed = self._tol or _POOR_DEFECT
        if defect > allowed:
            self._warn_once(
                "the defect of equidistribution",
                f"is {defect:.2g}, above {allowed:g}; give a finer mesh, a smoother monitor or "
                "fewer fixed labels",
            )
        for part, growth in self._movement.reference.growths(vertices):
            if abs(growth - 1) > _NOTICEABLE:
                cure = "to hold it, give Mover the labels of its edges as `fixed`"
                self._warn_once(part, f"changes by {growth - 1:+.0%} as the mesh moves; {cure}")
        return self.mesh

    def carry(self, function: Any, *, conservative: bool = False) -> Any:
        """The same field, as a new Function on the last moved mesh.

        Args:
            function: a scalar, vector, tensor or mixed Function on an earlier mesh.
            conservative: project in L², which keeps the integral of each component. By default
                it is interpolated, which is quicker and at degree 1 makes no new extrema.
        """
        from mongeampere.moving.carrying import carried

        require_same_options(self.mesh.comm, conservative=bool(conservative))
        with for_the_user():
            return carried(function, self.mesh, conservative, not self._movement.boundary.curved)

    def _density(self, monitor: Any) -> Density:
        from mongeampere.mesh.expressions import UflField
        from mongeampere.moving.table import tabulated

        meshes = UsersMeshes(self._movement.reference.mesh.comm)
        monitor = meshes.adopt_all(monitor=monitor)["monitor"]
        meshes.common_comm()  # this refuses a monitor on other ranks
        if isinstance(monitor, UflField):
            monitor = tabulated(monitor)
        density = Density("monitor", monitor, self._movement.boundary, search=False)
        density.require_positive("add a floor, such as 1 + monitor")
        if density.image:
            for warning in density.image.warnings:
                self._warn_once(warning)
        return density

    def _warn_once(self, subject: str, rest: str = "") -> None:
        if subject not in self._has_warned_of:
            self._has_warned_of.add(subject)
            warnings.warn(f"{subject} {rest}".strip(), stacklevel=3)


def move_mesh(mesh: Any, monitor: Any) -> Any:
    """A new Firedrake mesh with the cells and labels of `mesh`, small where `monitor` is large.

    This is `Mover(mesh).move(monitor)`. In a time loop keep one Mover: it is quicker, and with
    `mesh = move_mesh(mesh, monitor)` each movement would come on top of the last.

    Args:
        mesh: a Firedrake mesh of a convex domain.
        monitor: a positive function, as `Mover.move` takes it.

    Example:
        >>> import firedrake as fd
        >>> moved = move_mesh(fd.UnitSquareMesh(16, 16), "1 + 10 x")
    """
    return Mover(mesh).move(monitor)
