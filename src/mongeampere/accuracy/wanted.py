"""The mesh that evens out the errors of the cells. docs/accuracy.md gives the reasons."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.geometry.metric import Metric
from mongeampere.mesh.grid import Grid

_FEWEST = 0.25  # cells at most double their lengths in one step, or errors would move about
_NEGLIGIBLE = 1e-4
_SHORTEST = 1e5  # times the rounding of a point; below it quotients of g are noise


def metric_for(grid: Grid, errors: Array, stretch: Array) -> Metric:
    """Return the same metric on all ranks, from all cells' errors and the own cells' shapes."""
    corners, stretch = parallel.gather(grid.comm, grid.corners), parallel.gather(grid.comm, stretch)
    # With 2 for the 3, errors like h^(degree + 1) would come out equal. In layers they fall slower.
    counts = (errors / (errors.max() or 1) + _NEGLIGIBLE) ** (3 / (grid.degree + 1))
    metric = Metric.from_cells(corners, np.maximum(counts / counts.mean(), _FEWEST), stretch)
    return metric.within(_SHORTEST * grid.boundary.rounding, grid.boundary.diameter)
