"""The right-hand side of optimal transport: f = ρ(x) / τ(∇u)."""

import math

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import subdivided
from mongeampere.problem.transport.density import Density
from mongeampere.problem.transport.profile import profile_of
from mongeampere.scheme.equation import RightHandSide, Slopes
from mongeampere.scheme.iterate import Iterate

_MOST_PARTS = 24
_BLENDING_POWER = 3  # the last of the uniform density to go matters most


class Quotient(RightHandSide):
    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        self._source, self._target = source, target
        self._rho = _with_true_masses(source, grid)
        self._profile = profile_of(target, math.sqrt(target.area / grid.vertices))
        self.root_f, self._uniform_share = grid.rule.function(), 0.0

    def blend(self, share: float) -> None:
        """Each density is mixed with the uniform one, which keeps its mass."""
        self._uniform_share = (1 - share) ** _BLENDING_POWER

    def _blended(self, values: Array, density: Density) -> Array:
        return values + self._uniform_share * (1 / density.area - values)

    def update(self, iterate: Iterate) -> None:
        tau: Array | float = 1 / self._target.area
        if not self._target.is_uniform:
            tau = self._tau = self._blended(self._profile.values(iterate.gradient), self._target)
        self.root_f.dat.data_wo[:] = np.sqrt(self._blended(self._rho, self._source) / tau)

    def slopes(self, iterate: Iterate) -> Slopes:
        factor = -(1 - self._uniform_share) * self.root_f.dat.data_ro / (2 * self._tau)
        return Slopes(factor[:, None] * self._profile.gradient(iterate.gradient))


def _with_true_masses(density: Density, grid: Grid) -> Array:
    """Values at the quadrature points, scaled on each cell to what a finer rule finds there.

    A feature that is smaller than a cell then counts with its mass, and not by chance.
    """
    rule = grid.rule
    size = grid.comm.allreduce(grid.cells) * len(rule.points)
    parts = min(math.ceil(math.sqrt(density.samples / size)), _MOST_PARTS)

    def on_cells(reference_points: Array) -> Array:
        found = []
        for _, points in grid.chunks(reference_points):
            found.append(density.values(points).reshape(-1, len(reference_points)))
            with parallel.together(grid.comm):
                density.require_valid(found[-1].ravel(), points)
        return np.concatenate(found).clip(0)

    values = on_cells(rule.points)
    if parts > 1 and not density.is_uniform:
        points, weights = subdivided(rule.points, rule.weights, parts)
        means, true_means = values @ rule.weights, on_cells(points) @ weights
        values[means == 0], means[means == 0] = 1, 1
        values *= (true_means / means)[:, None]
    values = rule.in_storage_order(values)
    if density.hidden:  # this mesh has found more of their mass, or less
        values += 0 if grid.integral(values) else 1
        values /= grid.integral(values)
    return values
