"""A right-hand side f(x, y, u, ∇u)."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array
from mongeampere.base.errors import SolveError, format_point
from mongeampere.mesh.grid import Grid
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.scheme.equation import RightHandSide, Slopes
from mongeampere.scheme.iterate import Iterate

_NEARLY_ZERO = 1e-10  # of the largest f; √f has no slope at 0
_NEARBY = 1e-3  # of the range of u


class DependentDensity(RightHandSide):
    """Newton's iterates may stray to where f is negative, and it counts as 0 there."""

    def __init__(self, f: Dependent, grid: Grid) -> None:
        self._f, self._grid = f, grid
        self.root_f = grid.rule.function()

    def _jet(self, iterate: Iterate) -> Jet:
        points = self._grid.quadrature_points
        return Jet(points, iterate.u if self._f.uses_u else np.zeros(len(points)), iterate.gradient)

    def update(self, iterate: Iterate) -> None:
        self.root_f.dat.data_wo[:] = np.sqrt(self._f.values(self._jet(iterate)).clip(0))

    def slopes(self, iterate: Iterate) -> Slopes:
        root = self.root_f.dat.data_ro
        is_positive = root**2 > _NEARLY_ZERO * parallel.maximum(self._grid.comm, root) ** 2
        factor = np.divide(0.5, root, out=np.zeros_like(root), where=is_positive)
        slopes = factor[:, None] * self._f.slopes(self._jet(iterate))
        slopes[~np.isfinite(slopes)] = 0
        return Slopes(slopes[:, 1:], slopes[:, 0] if self._f.uses_u else None)

    def warnings(self, solution: Iterate) -> list[str]:
        jet, comm = self._jet(solution), self._grid.comm
        values = self._f.values(jet)
        floor = -FORMULA_ROUNDING * parallel.maximum(comm, np.abs(values))
        if place := self._where(~(values >= floor)):
            raise SolveError(
                f"f is negative at {place} for the u that was found, so it is no solution; "
                "det D²u = f needs f ≥ 0, such as max(f, 0)"
            )
        if not self._f.uses_u:
            return []
        # A little below u too, since u = 0 solves det D²u = u² at the bottom of a parabola.
        spread = parallel.maximum(comm, jet.u) + parallel.maximum(comm, -jet.u)
        lower = self._f.values(jet._replace(u=jet.u - _NEARBY * (spread or 1)))
        if place := self._where(lower > values - floor):
            return [f"f decreases in u at {place}, so the problem may have other solutions too"]
        return []

    def _where(self, condition: Array) -> str | None:
        found = parallel.gather(self._grid.comm, self._grid.quadrature_points[condition][:1])
        return format_point(found[0]) if len(found) else None
