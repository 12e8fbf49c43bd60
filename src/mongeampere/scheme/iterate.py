"""What a right-hand side may know of Newton's iterate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.plane import Plane


@dataclass(frozen=True)
class Iterate:
    """Values at the quadrature points, each computed when it is first asked for."""

    grid: Grid
    plane: Plane
    w: fd.Function
    potential: Callable[[fd.Function], fd.Function]

    @cached_property
    def gradient(self) -> Array:
        return self.grid.at_quadrature(self.w) + self.plane.gradient

    @cached_property
    def u(self) -> Array:
        rest = self.grid.at_quadrature(self.potential(self.w))
        return rest + self.plane.values(self.grid.quadrature_points)
