"""A right-hand side f(x, y)."""

from functools import partial

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import CANCELLATION, Array
from mongeampere.mesh.grid import Grid
from mongeampere.problem.checks.density import require_density
from mongeampere.problem.fields import Field
from mongeampere.scheme.equation import RightHandSide
from mongeampere.scheme.right_hand_sides.sampling import CellSamples, error_from_change, sampled

_SUSPICIOUS = 1e4  # times the median of f; a larger value may lie on a pole
_ASIDE = np.array([0.6, 0.8])  # a direction along no axis or diagonal


class FixedDensity(RightHandSide):
    """On uniform meshes f is taken at the quadrature points, as in the paper.

    On anisotropic meshes it is corrected, so that each cell has its true mass even where f jumps.
    """

    def __init__(self, f: Field, grid: Grid) -> None:
        self._f = f
        self._grid = grid
        self._errors: Array | float = 0
        values = sampled(self._checked_values, grid, grid.rule.points)
        roots = np.sqrt(values)
        if grid.is_anisotropic:
            corrected_roots = np.sqrt(self._with_true_masses(values))
            self._errors = error_from_change(corrected_roots - roots, grid)
            roots = corrected_roots
        self.root_f = grid.rule.function()
        self.root_f.dat.data[grid.rule.nodes] = roots

    def quadrature_errors(self) -> Array | float:
        return self._errors

    def _with_true_masses(self, values: Array) -> Array:
        f = self._f
        density = partial(f.limits, boundary=self._grid.boundary)
        samples = CellSamples(density, f.switches, self._grid, f.samples)
        return samples.spread(samples.corrected(values))

    def _checked_values(self, points: Array) -> Array:
        values = self._f.limits(points, self._grid.boundary)
        self._step_off_poles(points, values)
        with parallel.together(self._grid.comm):
            require_density(values, points, self._f)
        return values.clip(0)

    def _step_off_poles(self, points: Array, values: Array) -> None:
        """Where a point lies on a pole up to rounding, take f a fifth of a cell away."""
        f = self._f
        boundary = self._grid.boundary
        tiny_step = CANCELLATION * boundary.diameter * _ASIDE
        step = self._grid.spacing / 5 * _ASIDE
        median = np.median(np.r_[values[::16], 0])
        suspects = np.flatnonzero(values > _SUSPICIOUS * median)
        if f.anywhere(len(suspects) > 0):
            poles = suspects[values[suspects] > 10 * f.values(points[suspects] + tiny_step)]
            values[poles] = f.values(boundary.clip(points[poles] + step))
