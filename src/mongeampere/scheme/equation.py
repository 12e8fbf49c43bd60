"""What the scheme is handed: a right-hand side and boundary conditions, for any grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.plane import Plane


@dataclass(frozen=True)
class Iterate:
    """Newton's iterate w, as a right-hand side sees it: ∇u and u at the quadrature points."""

    grid: Grid
    conditions: BoundaryConditions
    w: fd.Function  # without the gradient of the conditions' plane
    #: Step 2, from w and boundary values to u. It is there only if the equation `uses_u`.
    potential: Callable[[fd.Function, Array | None], fd.Function] | None

    @cached_property
    def gradient(self) -> Array:
        return self.grid.at_quadrature(self.w) + self.conditions.plane.gradient

    @cached_property
    def u(self) -> Array:
        assert self.potential is not None
        without_plane = self.potential(self.w, self.conditions.values)
        plane = self.conditions.plane.values(self.grid.quadrature_points)
        return self.grid.at_quadrature(without_plane) + plane


class Derivatives(NamedTuple):
    """The derivatives of √f, and not of f, at the n quadrature points."""

    #: In ux and uy; shape (n, 2). It is read only if the equation `uses_gradient`.
    in_gradient: Array
    #: In u; shape (n,). It is needed if the equation `uses_u`.
    in_u: Array | None = None
    #: The entries xx, xy and yy of the symmetric B with δ√f = B : δ(Dw); shape (n, 3).
    in_hessian: Array | None = None


class RightHandSide:
    """The f of an equation, on one grid.

    A subclass for an f(x, y) only has to fill `root_f`. One for an f that depends on the solution
    also overrides `update` and `derivatives`.
    """

    #: √f at the grid's quadrature points: a `grid.rule.function()`.
    root_f: fd.Function

    def update(self, iterate: Iterate) -> None:
        """Compute `root_f` for Newton's present iterate."""

    def derivatives(self, iterate: Iterate) -> Derivatives:
        """Differentiate √f at the iterate of the last `update`."""
        raise NotImplementedError

    def quadrature_errors(self) -> Array | float:
        """Estimate for each cell the error in u from the way in which f is integrated."""
        return 0

    def blend(self, fraction: float) -> None:
        """Set the parameter of continuation in the data.

        At 0 the boundary conditions' `guess` nearly solves the equation. At 1, f is the true one.
        """

    def is_plausible(self, solution: Iterate) -> bool:
        """Return False for a spurious solution of the discrete equations."""
        return True

    def warnings(self, solution: Iterate) -> list[str]:
        """Warn about a converged iterate, and raise SolveError if it is no solution."""
        return []


class BoundaryConditions(Protocol):
    """Conditions N(w) = 0 at the boundary nodes of one grid.

    All arrays have a row for each boundary node that this rank owns.
    """

    #: The projectors onto the directions that test functions may have. They must not depend on the
    #: data, since matrices outlive those.
    test_projectors: Array

    @property
    def plane(self) -> Plane:
        """Return an affine part of u that is known beforehand. The scheme solves for the rest."""

    @property
    def values(self) -> Array | None:
        """Return the boundary values of u − plane, for step 2. With none, u gets mean 0."""

    def guess(self) -> fd.Function | None:
        """Return a w for continuation in the data. With none, the continuation is in ε."""

    def impose(self, w: Array) -> Array:
        """Return values near w from which Newton's method may start."""

    def defect(self, w: Array) -> Array:
        """Return N(w), which lies in the directions that are not tested."""

    def derivative(self, w: Array) -> Array:
        """Return N′(w)."""


@dataclass(frozen=True)
class Equation:
    """A Monge–Ampère equation, as the recipes that discretise its f and its boundary conditions."""

    right_hand_side: Callable[[Grid], RightHandSide]
    boundary_conditions: Callable[[Grid], BoundaryConditions]
    #: Whether f depends on ∇u.
    uses_gradient: bool = False
    #: Whether f depends on u.
    uses_u: bool = False
    #: Whether the conditions prescribe the image of the boundary under ∇u, and not the values of u.
    is_oblique: bool = False
    #: Whether f changes sharply with ∇u.
    has_sharp_f: bool = False

    @property
    def depends_on_solution(self) -> bool:
        return self.uses_gradient or self.uses_u

    @property
    def is_policy_iteration(self) -> bool:
        """Tell whether Newton's method is Howard's policy iteration: f(x, y), Dirichlet data."""
        return not (self.depends_on_solution or self.is_oblique)

    def has_structure_of(self, other: Equation) -> bool:
        """Tell whether the two equations differ in their data only, and so can share matrices."""
        return (
            self.uses_gradient == other.uses_gradient
            and self.uses_u == other.uses_u
            and self.is_oblique == other.is_oblique
        )
