"""The affine normalisation of a problem, which makes its domain round.

If u solves det D²u = f, then u(origin + Bξ) solves it with f(origin + Bξ), for any B of
determinant 1. The regularisation has no such invariance: it admits Hessians of condition up to
about 1/ε, so a thin domain needs a far smaller ε than its round image.
"""

from dataclasses import replace

import numpy as np

from mongeampere.base.arrays import Array, Bounds
from mongeampere.geometry import meshing
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.frame import Frame
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.fields import Field

_THIN = 1.5  # an aspect ratio


class Mapped(Field):
    """A field of the user's, at points of the normalised domain."""

    def __init__(self, field: Field, frame: Frame, boundary: Boundary) -> None:
        self.description, self.is_discrete = field.description, field.is_discrete
        self.is_quick = field.is_quick
        self._field, self._frame, self._boundary = field, frame, boundary

    def values(self, points: Array) -> Array:
        # Its own limits, since the user's coordinates may round more coarsely than ours.
        return self._field.limits(self._frame.to_user(points), self._boundary)

    def gradient(self, points: Array) -> Array:
        return self._field.gradient(self._frame.to_user(points)) @ self._frame.matrix.T

    def bounds(self, origin: Array, matrix: Array) -> Bounds | None:
        return self._field.bounds(self._frame.to_user(origin), matrix @ self._frame.matrix)

    def switches(self, points: Array, of_hessian: bool = False) -> Array | None:
        return self._field.switches(self._frame.to_user(points), of_hessian)

    def anywhere(self, condition: bool) -> bool:
        return self._field.anywhere(condition)


class MappedDependent(Dependent):
    def __init__(self, f: Dependent, frame: Frame) -> None:
        self.description, self.uses_u, self.uses_gradient = f.description, f.uses_u, f.uses_gradient
        self._f, self._frame = f, frame

    def _of_the_user(self, jet: Jet) -> Jet:
        return Jet(self._frame.to_user(jet.points), jet.u, jet.gradient @ self._frame.inverse)

    def values(self, jet: Jet) -> Array:
        return self._f.values(self._of_the_user(jet))

    def bounds(self, origin: Array, matrix: Array, u: float, gradient: Array) -> Bounds | None:
        frame = self._frame
        placed = frame.to_user(origin), matrix @ frame.matrix
        return self._f.bounds(*placed, u, gradient @ frame.inverse)

    def switches(self, jet: Jet) -> Array:
        return self._f.switches(self._of_the_user(jet))

    def derivatives(self, jet: Jet) -> Array:
        columns = self._f.derivatives(self._of_the_user(jet))
        return np.column_stack([columns[:, 0], columns[:, 1:] @ self._frame.inverse])


def frame_for(domain: Domain) -> Frame | None:
    """Return the map that normalises the domain, or None if that is round enough as it is."""
    frame = Frame.that_rounds(domain.boundary)
    return frame if frame.aspect > _THIN else None


def normalised(problem: ProblemData, frame: Frame) -> ProblemData:
    """Return the problem in the frame's coordinates, with a coarse mesh that is made for them."""
    given = problem.domain.boundary
    boundary = frame.rounded(given)
    domain = Domain(problem.domain.description, boundary, *meshing.coarse_mesh(boundary))
    f = problem.f
    mapped = MappedDependent(f, frame) if isinstance(f, Dependent) else Mapped(f, frame, given)
    masses = replace(problem.masses, points=frame.to_round(problem.masses.points))
    g = Mapped(problem.g, frame, given)
    return replace(problem, domain=domain, f=mapped, g=g, u=None, masses=masses)
