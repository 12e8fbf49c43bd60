"""Point masses in f, and the narrow Gaussians that stand in for them on a mesh.

Alexandrov's solutions allow f to have atoms. At each, u has the tip of a cone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array, length
from mongeampere.base.errors import InputError, format_point, located
from mongeampere.formula import quantities
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.features.spots import Spots
from mongeampere.problem.fields import Field

MOST_MASSES = 100
_NEAREST = 1e-6  # to the boundary, as a fraction of the distance from the domain's centre
_PARTICLES = 32  # for each Gaussian
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_HALF_WIDTH = np.sqrt(2 * np.log(2))  # in standard deviations


@dataclass(frozen=True)
class PointMasses:
    """The measure Σ mᵢ δ(x − pᵢ)."""

    points: Array
    masses: Array

    def __len__(self) -> int:
        return len(self.masses)

    def as_rows(self) -> list[list[float]]:
        return np.column_stack([self.points, self.masses]).tolist()


NO_MASSES = PointMasses(np.empty((0, 2)), np.empty(0))


def read_masses(given: Any, boundary: Boundary) -> PointMasses:
    """Check a list of masses (x, y, m), each a sequence or a text "x,y,m"; or just one."""
    if given is None:
        return NO_MASSES
    with located("masses"):
        if isinstance(given, str):
            given = [given]
        if not isinstance(given, list | tuple | np.ndarray):
            raise InputError(f"give a list such as [[0.3, 0.5, 2]], not {given!r}")
        if len(given) == 3 and all(map(_is_one_number, given)):
            given = [given]
        if len(given) > MOST_MASSES:
            raise InputError(
                f"there are {len(given):,}, and the limit is {MOST_MASSES}; "
                "put the smaller ones into f as a density"
            )
        rows = np.array([_checked_row(each, boundary) for each in given]).reshape(-1, 3)
    rows = rows[rows[:, 2] > 0]
    return PointMasses(rows[:, :2], rows[:, 2])


def _is_one_number(given: Any) -> bool:
    return isinstance(given, Real) or (isinstance(given, str) and "," not in given)


def _checked_row(given: Any, boundary: Boundary) -> list[float]:
    parts = given.strip().strip("[]()").split(",") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple | np.ndarray) or len(parts) != 3:
        raise InputError(f"expected x, y and the mass, such as 0.3,0.5,2, found {given!r}")
    x, y, mass = map(quantities.number, parts)
    place = format_point((x, y))
    if mass < 0:
        raise InputError(f"the mass at {place} is negative; det D²u needs one of at least 0")
    if not boundary.gauge(np.array([[x, y]]))[0] < 1 - _NEAREST:
        raise InputError(f"the mass at {place} is not inside the domain; move it off the boundary")
    return [x, y, mass]


@dataclass(frozen=True)
class Gaussians(PointMasses):
    """The density Σ mᵢ exp(−|x − pᵢ|² / 2σᵢ²) / 2πσᵢ²."""

    widths: Array  # the σᵢ

    def values(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for number in range(len(self)):
            total += self.values_of(number, points)
        return total

    def values_of(self, number: int, points: Array) -> Array:
        variance = self.widths[number] ** 2
        squares = length(points - self.points[number]) ** 2
        return self.masses[number] / (2 * np.pi * variance) * np.exp(-squares / (2 * variance))

    def as_spots(self) -> Spots:
        """Return particles of equal mass on a spiral through each Gaussian."""
        turns = np.arange(_PARTICLES)
        radii = np.sqrt(-2 * np.log(1 - (turns + 0.5) / _PARTICLES))
        angles = _GOLDEN_ANGLE * turns
        spiral = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        points = self.points[:, None] + self.widths[:, None, None] * spiral
        return Spots(
            points.reshape(-1, 2),
            masses=np.repeat(self.masses / _PARTICLES, _PARTICLES),
            levels=np.zeros(len(self) * _PARTICLES),
            widths=np.repeat(_HALF_WIDTH * self.widths, _PARTICLES),
        )

    def with_masses(self, masses: Array) -> Gaussians:
        return replace(self, masses=masses)


class FieldPlusGaussians(Field):
    def __init__(self, f: Field, gaussians: Gaussians) -> None:
        self._f = f
        self._gaussians = gaussians
        self.description = f.description
        self.is_discrete = f.is_discrete
        self.is_quick = f.is_quick

    def values(self, points: Array) -> Array:
        return self._f.values(points) + self._gaussians.values(points)

    def switches(self, points: Array, of_hessian: bool = False) -> Array | None:
        return self._f.switches(points)

    def anywhere(self, condition: bool) -> bool:
        return self._f.anywhere(condition)


class DependentPlusGaussians(Dependent):
    def __init__(self, f: Dependent, gaussians: Gaussians) -> None:
        self._f = f
        self._gaussians = gaussians
        self.description = f.description
        self.uses_u = f.uses_u
        self.uses_gradient = f.uses_gradient

    def values(self, jet: Jet) -> Array:
        return self._f.values(jet) + self._gaussians.values(jet.points)

    def derivatives(self, jet: Jet) -> Array:
        return self._f.derivatives(jet)

    def switches(self, jet: Jet) -> Array:
        return self._f.switches(jet)
