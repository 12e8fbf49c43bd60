"""What one solve leaves for the next: its meshes, matrices and solutions."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.system import System


class Adapted(NamedTuple):
    """These are the last mesh of an adaptive solve, or the pair of meshes that met a tolerance."""

    system: System
    eps: float
    #: The largest local error of the solution that the mesh was made for, as a share of its size.
    fit: float
    finer: System | None = None
    finer_eps: float = 0


class Workspace:
    """It has a solver for each role, such as that of the result or of its estimate."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._solvers: dict[str, NestedSolver] = {}
        self.adapted: Adapted | None = None

    def use_for(self, key: Hashable) -> None:
        """Forget everything, unless the key names the same meshes as the last one."""
        if key != self._key:
            self._key, self._solvers, self.adapted = key, {}, None

    def solver(
        self,
        role: str,
        levels: Callable[[], Hierarchy],
        equation: Equation,
        tolerance: float,
        user: UserOptions,
    ) -> NestedSolver:
        """Return the role's solver with this equation. `levels` is called only for a new one."""
        if role not in self._solvers:
            self._solvers[role] = NestedSolver(equation, levels(), tolerance, user)
        self._solvers[role].pose(equation, tolerance, user)
        return self._solvers[role]
