"""A right-hand side with point masses. Each becomes a Gaussian that the mesh can resolve.

A Gaussian of width σ rounds the cone's tip off, by about 0.8 σ times its slope. If σ were a fixed
number of cells, the scheme would lose a fixed fraction of the mass. So σ falls more slowly than h.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.mesh.grid import Grid
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.fields import Field
from mongeampere.problem.masses import (
    DependentPlusGaussians,
    FieldPlusGaussians,
    Gaussians,
    PointMasses,
)
from mongeampere.problem.settings import Settings
from mongeampere.scheme.equation import RightHandSide
from mongeampere.scheme.right_hand_sides.dependent import DependentDensity
from mongeampere.scheme.right_hand_sides.fixed import FixedDensity

_UNIFORM_WIDTH = 0.4  # σ on a uniform mesh, over h^(2/3) d^(1/3)
_UNEVEN = 1.5  # cells may be so much larger than usual, and count as usual
_TIP_FRACTION = 0.25  # of a tolerance, that the rounded tip may take
_WIDTH_TIMES_BUDGET = 20  # σ/d times the vertices of an adaptive solve with no tolerance
# Bounds on σ/d for anisotropic meshes: what Mmg can grade to, and well inside the domain.
_NARROWEST = 1e-7
_WIDEST = 0.02


@dataclass(frozen=True)
class Smoothing:
    """Chooses the Gaussians for each grid. A width goes with the distance d to the boundary."""

    masses: PointMasses
    boundary: Boundary
    #: The settings of an adaptive solve. All of its anisotropic meshes get the same Gaussians.
    settings: Settings | None = None
    #: A steep g can make a cone steeper than its mass alone would.
    range_of_g: float = 0

    def right_hand_side(self, f: Field | Dependent, grid: Grid) -> RightHandSide:
        smoothed = self.added_to(f, grid)
        if isinstance(smoothed, Dependent):
            return DependentDensity(smoothed, grid)
        return FixedDensity(smoothed, grid)

    def added_to(self, f: Field | Dependent, grid: Grid) -> Field | Dependent:
        if isinstance(f, Dependent):
            return DependentPlusGaussians(f, self.on(grid))
        return FieldPlusGaussians(f, self.on(grid))

    def on(self, grid: Grid) -> Gaussians:
        return self.for_anisotropic_meshes if grid.is_anisotropic else self._on_uniform(grid)

    @cached_property
    def for_anisotropic_meshes(self) -> Gaussians:
        relative_widths = np.clip(self._wanted_relative_widths(), _NARROWEST, _WIDEST)
        return Gaussians(self.masses.points, self.masses.masses, relative_widths * self._distances)

    def _wanted_relative_widths(self) -> Array | float:
        """A cone of depth D has a slope of at most D/d, so its tip is off by about D σ/d."""
        assert self.settings is not None
        tol = self.settings.tol
        if tol is None:
            return _WIDTH_TIMES_BUDGET / self.settings.budget
        if tol.is_relative:  # D is at most the range of u
            return _TIP_FRACTION * tol.value
        # By Mahler's inequality.
        deepest = np.sqrt(4 / 27 * self.masses.masses.sum() * self.boundary.area)
        return _TIP_FRACTION * tol.value / (deepest + self.range_of_g)

    def _on_uniform(self, grid: Grid) -> Gaussians:
        """Scale each Gaussian so that the grid's quadrature gives it the true mass."""
        h = np.maximum(grid.spacing, self._local_spacings(grid) / _UNEVEN) / grid.degree
        widths = np.maximum(_UNIFORM_WIDTH * np.cbrt(h**2 * self._distances), h)
        gaussians = Gaussians(self.masses.points, self.masses.masses, widths)
        weights = grid.curved_weights
        points = grid.quadrature_points
        seen = [
            parallel.total(grid.comm, weights * gaussians.values_of(number, points))
            for number in range(len(gaussians))
        ]
        return gaussians.with_masses(gaussians.masses**2 / np.array(seen))

    def _local_spacings(self, grid: Grid) -> Array:
        """Return the distance between vertices at each mass. A user's mesh may be graded."""
        centres = grid.corners.mean(axis=1)
        areas = grid.areas()
        spacings = []
        for point in self.masses.points:
            distances = length(centres - point)
            own = (distances.min(), areas[distances.argmin()]) if grid.cells else (np.inf, 0)
            _, area = min(grid.comm.allgather(own))
            spacings.append(np.sqrt(2 * area))
        return np.array(spacings)

    @cached_property
    def _distances(self) -> Array:
        return self.boundary.distances(self.masses.points)
