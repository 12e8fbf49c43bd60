"""What the scheme is handed: a right-hand side and boundary conditions, for any grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.parts.plane import Plane


class RightHandSide(Protocol):
    #: √f at the grid's quadrature points.
    root_f: fd.Function

    def update(self, w: fd.Function) -> None:
        """Bring `root_f` up to date, if it depends on the iterate."""


class BoundaryConditions(Protocol):
    """All arrays have a row for each of the grid's own boundary nodes."""

    #: The projectors onto the directions that test functions may have.
    tested: Array

    @property
    def plane(self) -> Plane:
        """An affine part of u that is known beforehand. The scheme solves for the rest."""

    @property
    def values(self) -> Array:
        """Of u − plane, for step 2."""

    def impose(self, w: Array) -> Array:
        """Values near w from which Newton's method may start."""

    def defect(self, w: Array) -> Array:
        """Zero where w meets the conditions; it lies in the directions that are not tested."""

    def derivative(self, w: Array) -> Array:
        """Of the defect."""


@dataclass(frozen=True)
class Equation:
    right_hand_side: Callable[[Grid], RightHandSide]
    boundary_conditions: Callable[[Grid], BoundaryConditions]
