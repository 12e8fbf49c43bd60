"""A density on each cell, from more samples than the grid's quadrature has."""

import math
from collections.abc import Callable

import numpy as np

from mongeampere.base.arrays import CANCELLATION, Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import barycentric, lattice, subdivided
from mongeampere.scheme.right_hand_sides import cut_cells

Switches = Callable[[Array], Array | None]

_PROBES = 0.001 + 0.997 * lattice(3)  # just inside the cell, where the density has a value
_MOST_PARTS = 24  # along the side of a cell
_LARGEST_MISFIT = 0.03  # of the range in a cell; a jump that cuts off one corner leaves 0.1


def sampled(
    density: Callable[[Array], Array], grid: Grid, points: Array, cells: Array | None = None
) -> Array:
    """Evaluate at reference points of these cells, or of all; shape (cells, points)."""
    runs = [density(places) for _, places in grid.chunks(points, cells)]
    return np.concatenate([np.empty(0), *runs]).reshape(-1, len(points))


def error_from_change(change: Array, grid: Grid) -> Array:
    """Return about what this change of √f at each cell's quadrature points does to u there."""
    # Twice the cell's own change, since those of its neighbours add to it.
    return 2 * grid.areas() * (np.abs(change) @ grid.rule.weights)


class CellSamples:
    """The moments of a density on each cell, from about `count` samples over the whole grid.

    A cell is *unresolved* if no quadratic polynomial fits its samples or their logarithms: the
    density jumps there, or has a feature that is narrower than the cell. With `search` those cells
    are sampled again, at 4·count points. So are the cells that a formula's `switches` cut, since a
    quadratic may well fit across a small jump on a steep density.
    """

    def __init__(
        self,
        density: Callable[[Array], Array],
        switches: Switches,
        grid: Grid,
        count: int,
        search: bool = True,
    ) -> None:
        self._density = density
        self._grid = grid
        #: The means of the density times each of a cell's hat functions.
        self.moments = np.empty((grid.cells, 3))
        points, values = self._sample(np.arange(grid.cells), count)
        if not search:
            return

        probed = sampled(density, grid, _PROBES)
        is_unresolved = _fit_no_quadratic(np.vstack([points, _PROBES]), np.hstack([values, probed]))
        self._is_unresolved = is_unresolved
        is_cut = _cut_cells(switches, grid)
        if is_cut is None:  # a callable may jump anywhere
            self._may_jump = ~is_unresolved
            is_searched = is_unresolved
        else:
            self._may_jump = is_cut & ~is_unresolved
            is_searched = is_cut | is_unresolved
        self._sample(np.flatnonzero(is_searched), 4 * count)

    def _sample(self, cells: Array, count: int) -> tuple[Array, Array]:
        """Set these cells' moments. Return the reference points, and the density at them."""
        rule = self._grid.rule
        points_of_the_rule = max(self._grid.comm.allreduce(len(cells)), 1) * len(rule.points)
        parts = min(math.ceil(math.sqrt(count / points_of_the_rule)), _MOST_PARTS)
        points, weights = subdivided(rule.points, rule.weights, parts)
        values = sampled(self._density, self._grid, points, cells).clip(0)
        with np.errstate(all="ignore"):
            self.moments[cells] = values @ (weights[:, None] * barycentric(points))
        return points, values

    def corrected(self, values: Array) -> Array:
        """Return the `values` at the quadrature points, with the true moments where f may jump.

        Unresolved cells are left to `spread`.
        """
        cells = self._may_jump & np.isfinite(self.moments).all(axis=1)
        corrected = values.copy()
        corrected[cells] += cut_cells.correction(
            values[cells], self.moments[cells], self._grid.rule
        )
        return corrected.clip(0)

    def spread(self, values: Array) -> Array:
        """Return the `values` at the quadrature points, with unresolved cells' mass spread out.

        The scheme averages √f, which loses mass where f jumps and leaves an error of first order.
        So for each hat function φ of an unresolved cell, the part φ f becomes φ (∫ φ f / ∫ φ).
        Next to the boundary, where f may be singular, it stays.
        """
        grid = self._grid
        areas = grid.areas()[:, None]
        means = grid.sums_at_vertices(self.moments * areas) / grid.sums_at_vertices(areas / 3)
        is_at_unresolved_cell = grid.sums_at_vertices(self._is_unresolved[:, None]) > 0
        is_near_boundary = grid.sums_at_vertices(grid.touches_boundary()[:, None]) > 0
        is_spread = is_at_unresolved_cell & np.isfinite(means) & ~is_near_boundary

        hats = barycentric(grid.rule.points).T
        kept_part = values * (1 - is_spread @ hats)
        spread_part = np.where(is_spread, means, 0) @ hats
        return (kept_part + spread_part).clip(0)


def _cut_cells(switches: Switches, grid: Grid) -> Array | None:
    """Tell for each cell whether the density changes its branch there, if that is known."""
    runs = [np.empty(0, dtype=bool)]
    for _, places in grid.chunks(cut_cells.LATTICE):
        if (values := switches(places)) is None:
            return None
        runs.append(cut_cells.is_cut(values))
    return np.concatenate(runs)


def _fit_no_quadratic(points: Array, values: Array) -> Array:
    """Tell for each row of values whether neither it nor its logarithm is nearly a quadratic."""
    x, y = points.T
    quadratics, _ = np.linalg.qr(np.column_stack([x**0, x, y, x * x, x * y, y * y]))

    def fits(rows: Array) -> Array:
        misfits = np.abs(rows - rows @ quadratics @ quadratics.T).max(axis=1)
        rounding = CANCELLATION * np.abs(rows).max(axis=1)
        return misfits <= _LARGEST_MISFIT * np.ptp(rows, axis=1) + rounding

    with np.errstate(all="ignore"):
        fits_none = ~fits(values) & np.isfinite(values).all(axis=1)
        fits_none[fits_none] = ~fits(np.log(values[fits_none]))
    return fits_none
