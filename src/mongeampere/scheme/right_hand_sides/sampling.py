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
_ROUGH = 0.03  # of the range in a cell; a jump that cuts off one corner leaves 0.1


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
    """It takes `count` samples over the grid, and with `search` four times as many on rough cells.

    A cell is rough if no quadratic polynomial fits its samples or their logarithms: the density
    jumps there, or has a feature that is narrower than the cell. A small jump on a slope passes
    that test. So the cells that a formula's `switches` cut get the further samples too.
    """

    def __init__(
        self,
        density: Callable[[Array], Array],
        switches: Switches,
        grid: Grid,
        count: int,
        search: bool = True,
    ) -> None:
        self._density, self._grid = density, grid
        #: The means of the density times each of a cell's hat functions.
        self.moments = np.empty((grid.cells, 3))
        points, found = self._sample(np.arange(grid.cells), count)
        if not search:
            return
        probed = sampled(density, grid, _PROBES)
        self.is_rough = _is_rough(np.vstack([points, _PROBES]), np.hstack([found, probed]))
        is_cut = _cut_cells(switches, grid)
        if is_cut is None:  # a callable may jump anywhere
            self._may_jump, is_searched = ~self.is_rough, self.is_rough
        else:
            self._may_jump, is_searched = is_cut & ~self.is_rough, is_cut | self.is_rough
        self._sample(np.flatnonzero(is_searched), 4 * count)

    def _sample(self, cells: Array, count: int) -> tuple[Array, Array]:
        rule = self._grid.rule
        points = max(self._grid.comm.allreduce(len(cells)), 1) * len(rule.points)
        parts = min(math.ceil(math.sqrt(count / points)), _MOST_PARTS)
        places, weights = subdivided(rule.points, rule.weights, parts)
        found = sampled(self._density, self._grid, places, cells).clip(0)
        with np.errstate(all="ignore"):
            self.moments[cells] = found @ (weights[:, None] * barycentric(places))
        return places, found

    def corrected(self, values: Array) -> Array:
        """Return the `values` at the quadrature points, with the true moments where f may jump.

        Rough cells are left to `spread`.
        """
        cells = self._may_jump & np.isfinite(self.moments).all(axis=1)
        corrected = values.copy()
        corrected[cells] += cut_cells.correction(
            values[cells], self.moments[cells], self._grid.rule
        )
        return corrected.clip(0)

    def spread(self, values: Array) -> Array:
        """Return the `values` at the quadrature points, with each rough cell's mass spread out.

        The scheme averages √f, which loses mass where f is rough and leaves an error of first
        order. So the part φ f becomes φ (∫ φ f / ∫ φ), for the hat functions φ of rough cells.
        Next to the boundary, where f may be singular, it stays.
        """
        grid, areas = self._grid, self._grid.areas()[:, None]
        means = grid.sums_at_vertices(self.moments * areas) / grid.sums_at_vertices(areas / 3)
        is_spread = (grid.sums_at_vertices(self.is_rough[:, None]) > 0) & np.isfinite(means)
        is_spread &= grid.sums_at_vertices(grid.touches_boundary()[:, None]) == 0
        hats = barycentric(grid.rule.points).T
        return (values * (1 - is_spread @ hats) + np.where(is_spread, means, 0) @ hats).clip(0)


def _cut_cells(switches: Switches, grid: Grid) -> Array | None:
    """Tell for each cell whether the density changes its branch there, if that is known."""
    runs = [np.empty(0, dtype=bool)]
    for _, places in grid.chunks(cut_cells.LATTICE):
        if (values := switches(places)) is None:
            return None
        runs.append(cut_cells.is_cut(values))
    return np.concatenate(runs)


def _is_rough(points: Array, values: Array) -> Array:
    x, y = points.T
    quadratics = np.linalg.qr(np.column_stack([x**0, x, y, x * x, x * y, y * y]))[0]

    def fits(rows: Array) -> Array:
        misfits = np.abs(rows - rows @ quadratics @ quadratics.T).max(axis=1)
        return misfits <= _ROUGH * np.ptp(rows, axis=1) + CANCELLATION * np.abs(rows).max(axis=1)

    with np.errstate(all="ignore"):
        is_rough = ~fits(values) & np.isfinite(values).all(axis=1)
        is_rough[is_rough] = ~fits(np.log(values[is_rough]))
    return is_rough
