"""What the scheme is handed: a right-hand side and boundary conditions, for any grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.iterate import Iterate
from mongeampere.scheme.plane import Plane


class Slopes(NamedTuple):
    """These are the derivatives of √f at the quadrature points."""

    in_gradient: Array
    in_u: Array | None = None
    in_hessian: Array | None = None  # xx, xy and yy, as for the control


class RightHandSide:
    """As it stands, this is a right-hand side that does not depend on the solution."""

    #: √f at the grid's quadrature points.
    root_f: fd.Function

    def errors(self) -> Array | float:
        """Return for each cell about the error in u from the way in which f is integrated."""
        return 0

    def update(self, iterate: Iterate) -> None:
        """Bring `root_f` up to date."""

    def slopes(self, iterate: Iterate) -> Slopes:
        raise NotImplementedError

    def blend(self, share: float) -> None:
        """Go this share of the way from a problem that the conditions' `guess` nearly solves."""

    def is_plausible(self, solution: Iterate) -> bool:
        """Tell a converged iterate from a solution of the discrete equations that means nothing."""
        return True

    def warnings(self, solution: Iterate) -> list[str]:
        """Warn about a converged iterate, and raise SolveError if it is no solution."""
        return []


class BoundaryConditions(Protocol):
    """All arrays have a row for each of the grid's own boundary nodes."""

    #: The projectors onto the directions that test functions may have.
    tested: Array

    @property
    def plane(self) -> Plane:
        """Return an affine part of u that is known beforehand. The scheme solves for the rest."""

    @property
    def values(self) -> Array | None:
        """Return the boundary values of u − plane, for step 2. With none, u gets mean 0."""

    def guess(self) -> fd.Function | None:
        """Return a w to start from. With none, continuation starts at ε = 1/2."""

    def impose(self, w: Array) -> Array:
        """Return values near w from which Newton's method may start."""

    def defect(self, w: Array) -> Array:
        """Return how far w is from the conditions, in the directions that are not tested."""

    def derivative(self, w: Array) -> Array:
        """Return the derivative of the defect."""


@dataclass(frozen=True)
class Equation:
    right_hand_side: Callable[[Grid], RightHandSide]
    boundary_conditions: Callable[[Grid], BoundaryConditions]
    #: Whether f depends on ∇u, and on u.
    uses_gradient: bool = False
    uses_u: bool = False
    #: Whether the conditions are on the image of w: they then fix no values, and other directions
    #: of w than those that test functions lack.
    is_oblique: bool = False
    #: Whether f changes sharply with ∇u.
    has_edges: bool = False

    @property
    def kind(self) -> tuple[bool, ...]:
        """Return what two equations must share in order to share their matrices."""
        return self.uses_gradient, self.uses_u, self.is_oblique

    @property
    def has_slopes(self) -> bool:
        return self.uses_gradient or self.uses_u

    @property
    def is_policy_iteration(self) -> bool:
        """Tell whether f(x, y) has Dirichlet data. Newton's method then needs no line search."""
        return not (self.has_slopes or self.is_oblique)
