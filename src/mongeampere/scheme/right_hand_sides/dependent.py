"""A right-hand side f(x, y, u, ∇u)."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array
from mongeampere.base.errors import SolveError, format_point
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import barycentric, subdivided
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.scheme.equation import Derivatives, Iterate, RightHandSide
from mongeampere.scheme.right_hand_sides import cut_cells
from mongeampere.scheme.right_hand_sides.sampling import error_from_change

_NEARLY_ZERO = 1e-10  # of the largest f; √f has no derivative at 0
_NEARBY = 1e-3  # of the range of u
_PARTS = 6  # along the side of a cut cell, for its true moments
_TRIVIAL = (
    "this is the trivial solution, on which f = 0; f decreases in u, so the problem may have other "
    "solutions too. Look for one by fixed-point iteration from the solution for f = 1, as the "
    "gallery does for an eigenvalue"
)


class DependentDensity(RightHandSide):
    """f is evaluated at each of Newton's iterates. Where it comes out negative, it counts as 0."""

    def __init__(self, f: Dependent, grid: Grid) -> None:
        self._f = f
        self._grid = grid
        self.root_f = grid.rule.function()
        self._last_jet: Jet | None = None

    def update(self, iterate: Iterate) -> None:
        self._last_jet = self._jet(iterate)
        self.root_f.dat.data_wo[:] = np.sqrt(self._f.values(self._last_jet).clip(0))

    def derivatives(self, iterate: Iterate) -> Derivatives:
        """(√f)′ = f′ / (2√f), and 0 where f vanishes."""
        root = self.root_f.dat.data_ro
        is_positive = root**2 > _NEARLY_ZERO * parallel.maximum(self._grid.comm, root) ** 2
        factor = np.divide(0.5, root, out=np.zeros_like(root), where=is_positive)
        columns = factor[:, None] * self._f.derivatives(self._jet(iterate))  # in u, ux and uy
        columns[~np.isfinite(columns)] = 0
        return Derivatives(
            in_gradient=columns[:, 1:], in_u=columns[:, 0] if self._f.uses_u else None
        )

    def quadrature_errors(self) -> Array | float:
        if self._last_jet is None or not self._grid.is_anisotropic:
            return 0
        return self._errors_at_jumps(self._last_jet)

    def _jet(self, iterate: Iterate) -> Jet:
        points = self._grid.quadrature_points
        u = iterate.u if self._f.uses_u else np.zeros(len(points))
        return Jet(points, u, iterate.gradient)

    def _errors_at_jumps(self, solution: Jet) -> Array:
        """Compare the quadrature rule with a finer one, on the cells where f changes its branch."""
        grid = self._grid
        rule = grid.rule
        # On each cell u and ∇u are taken for affine functions, with these values at its corners.
        at_points = solution.columns[rule.nodes, 2:]
        at_corners = np.linalg.pinv(barycentric(rule.points)) @ at_points

        def jet(cells: Array, points: Array) -> Jet:
            values = (barycentric(points) @ at_corners[cells]).reshape(-1, 3)
            return Jet(grid.points_in(cells, points), values[:, 0], values[:, 1:])

        def roots(cells: Array, points: Array) -> Array:
            values = np.nan_to_num(self._f.values(jet(cells, points)), posinf=0).clip(0)
            return np.sqrt(values).reshape(len(cells), len(points))

        switches = self._f.switches(jet(np.arange(grid.cells), cut_cells.LATTICE))
        cut = np.flatnonzero(cut_cells.is_cut(switches))
        points, weights = subdivided(rule.points, rule.weights, _PARTS)
        moments = roots(cut, points) @ (weights[:, None] * barycentric(points))
        missed = np.zeros(rule.nodes.shape)
        missed[cut] = cut_cells.correction(roots(cut, rule.points), moments, rule)
        # Twice what a FixedDensity counts, since that corrects its f and this one does not.
        return 2 * error_from_change(missed, grid)

    def warnings(self, solution: Iterate) -> list[str]:
        jet = self._jet(solution)
        values = self._f.values(jet)
        rounding = FORMULA_ROUNDING * parallel.maximum(self._grid.comm, np.abs(values))
        if place := self._where(~(values >= -rounding)):
            raise SolveError(
                f"f is negative at {place} for the u that was found, so it is no solution",
                cure="det D²u = f needs f ≥ 0, such as max(f, 0)",
            )
        return self._about_uniqueness(jet, values, rounding) if self._f.uses_u else []

    def _about_uniqueness(self, jet: Jet, values: Array, rounding: float) -> list[str]:
        """Warn if f decreases in u, for the comparison principle then fails."""
        comm = self._grid.comm
        # A difference and no derivative, since u = 0 solves det D²u = u², where ∂f/∂u = 0.
        step = _NEARBY * (parallel.spread(comm, jet.u) or 1)
        values_below = self._f.values(jet._replace(u=jet.u - step))
        place = self._where(values_below > values + rounding)
        if place is None:
            return []
        if parallel.maximum(comm, values) <= _NEARLY_ZERO * parallel.maximum(comm, values_below):
            return [_TRIVIAL]
        return [f"f decreases in u at {place}, so the problem may have other solutions too"]

    def _where(self, condition: Array) -> str | None:
        """Name a quadrature point at which the condition holds; the same on all ranks."""
        found = parallel.gather(self._grid.comm, self._grid.quadrature_points[condition][:1])
        return format_point(found[0]) if len(found) else None
