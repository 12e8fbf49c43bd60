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

_FAR_ABOVE, _ASIDE = 1e4, np.array([0.6, 0.8])


class FixedDensity(RightHandSide):
    """Uniform meshes take f at the quadrature points, as in the paper; stretched ones its mass."""

    def __init__(self, f: Field, grid: Grid) -> None:
        self._f, self._grid, self.root_f = f, grid, grid.rule.function()
        values = sampled(self._checked_values, grid, grid.rule.points)
        roots = np.sqrt(values)
        self._errors: Array | float = 0
        if grid.is_stretched:
            samples = CellSamples(
                partial(f.limits, boundary=grid.boundary), f.switches, grid, f.samples
            )
            given, roots = roots, np.sqrt(samples.spread(samples.corrected(values)))
            self._errors = error_from_change(roots - given, grid)
        self.root_f.dat.data[grid.rule.nodes] = roots

    def errors(self) -> Array | float:
        return self._errors

    def _checked_values(self, points: Array) -> Array:
        """Evaluate f. A point on a pole, up to rounding, moves aside by a part of a cell."""
        f, boundary = self._f, self._grid.boundary
        hair, part = CANCELLATION * boundary.diameter, self._grid.spacing / 5
        values = f.limits(points, boundary)
        high = np.flatnonzero(values > _FAR_ABOVE * np.median(np.r_[values[::16], 0]))
        if f.anywhere(len(high) > 0):
            high = high[values[high] > 10 * f.values(points[high] + hair * _ASIDE)]
            values[high] = f.values(boundary.clip(points[high] + part * _ASIDE))
        with parallel.together(self._grid.comm):
            require_density(values, points, f)
        return values.clip(0)
