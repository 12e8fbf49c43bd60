"""f across its jumps, with the right mass.

The scheme averages √f over a cell, which loses mass where f jumps and leaves an error of first
order. Spread over the neighbouring cells, a jump costs only one of second order.
"""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import barycentric, subdivided
from mongeampere.problem.fields import Field

_PROBES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0, 0.5], [0.5, 0.5]]) * 0.997 + 0.001
_FINE_POINTS, _FINE_WEIGHTS = subdivided(np.full((1, 2), 1 / 3), np.ones(1), 12)
_JUMP, _HALVINGS = 0.25, 12  # a jump keeps this share of the range of f in its cell
_ROUNDING = 1e-9


def with_jumps_spread(f: Field, grid: Grid, values: Array) -> Array:
    """`values` has shape (cells, quadrature points).

    The part φ f becomes φ (∫ φ f / ∫ φ) for each hat function φ that meets a jump. Next to the
    boundary, where f may be singular, it stays.
    """
    is_outer = np.isin(np.arange(len(grid.affine_nodes)), grid.boundary_nodes)[grid.cell_vertices]
    is_at_boundary = grid.sums_at_vertices(is_outer).max(axis=1, keepdims=True)
    meets_jump = grid.sums_at_vertices(_has_jump(f, grid)[:, None]) > 0
    is_spread = meets_jump & (grid.sums_at_vertices(is_at_boundary) == 0)
    cells, areas = np.flatnonzero(is_spread.any(axis=1)), grid.areas()[:, None]
    masses = np.zeros((grid.cells, 3))
    masses[cells] = (
        _sample(f, grid, cells, _FINE_POINTS) * _FINE_WEIGHTS @ barycentric(_FINE_POINTS)
    )
    means = grid.sums_at_vertices(masses * areas) / grid.sums_at_vertices(areas / 3)
    is_spread &= np.isfinite(means)
    hats = barycentric(grid.rule.points).T
    return values * (1 - is_spread @ hats) + np.where(is_spread, means, 0) @ hats


def _sample(f: Field, grid: Grid, cells: slice | Array, points: Array) -> Array:
    return f.limits(grid.points_in(cells, points), grid.boundary).reshape(-1, len(points))


def _has_jump(f: Field, grid: Grid) -> Array:
    """Bisection closes in on the change between a cell's least and greatest value of f."""
    points = grid.points_in(slice(None), _PROBES).reshape(-1, len(_PROBES), 2)
    values, cells = _sample(f, grid, slice(None), _PROBES), np.arange(grid.cells)
    extremes = cells, np.array([values.argmin(axis=1), values.argmax(axis=1)])
    ends, values = points[extremes], values[extremes]
    least_jump = _JUMP * (values[1] - values[0]) + _ROUNDING * values[1]
    for _ in range(_HALVINGS):
        middles = ends.mean(axis=0)
        found = f.limits(middles, grid.boundary)
        end = (found > values.mean(axis=0)).astype(int), np.arange(len(cells))
        ends[end], values[end] = middles, found
        is_left = values[1] - values[0] > least_jump[cells]
        cells, ends, values = cells[is_left], ends[:, is_left], values[:, is_left]
    return np.isin(np.arange(grid.cells), cells)
