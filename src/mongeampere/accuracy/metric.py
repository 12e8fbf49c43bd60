"""The mesh that evens out the errors of the cells. docs/accuracy.md gives the reasons."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.geometry.metric import Metric
from mongeampere.mesh.grid import Grid

_FEWEST_CELLS = (
    0.25  # so cells at most double their lengths in one step, or errors would move about
)
_NEGLIGIBLE = 1e-4  # of the largest error
_SHORTEST_EDGE = 1e5  # times the rounding of a point; below it, difference quotients of g are noise


def metric_for(grid: Grid, errors: Array, stretch: Array) -> Metric:
    """Return the same metric on all ranks, from all cells' errors and this rank's cells' shapes.

    Cell K becomes N ∝ e_K^(3/(k+1)) cells. The exponent 2/(k+1) would equidistribute an error of
    order k + 1; layers converge more slowly.
    """
    relative_errors = errors / (errors.max() or 1) + _NEGLIGIBLE
    counts = relative_errors ** (3 / (grid.degree + 1))
    counts = np.maximum(counts / counts.mean(), _FEWEST_CELLS)
    corners = parallel.gather(grid.comm, grid.corners)
    metric = Metric.from_cells(corners, counts, parallel.gather(grid.comm, stretch))
    return metric.within(_SHORTEST_EDGE * grid.boundary.rounding, grid.boundary.diameter)
