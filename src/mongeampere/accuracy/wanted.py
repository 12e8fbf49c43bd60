"""The mesh that a solution calls for. docs/accuracy.md gives the reasons."""

import numpy as np

from mongeampere.accuracy.features import Features, boundary_defects
from mongeampere.accuracy.indicators import mean_control, squared_errors
from mongeampere.base import parallel
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.mesh.transfer.locate import Locator
from mongeampere.newton.state import State

_SINGULAR_WEIGHT = 100**2  # an error at a corner, or at a kink of g, spreads over the whole domain
_FEWEST = 0.25  # cells at most double their lengths in one step, or errors would move about
_NEGLIGIBLE = 1e-12
_SHORTEST = 1e5  # times the rounding of a point; below it quotients of g are noise


def wanted_metric(state: State, features: Features | None) -> Metric:
    """The same on all ranks, with about as many cells as now. Transport has no `features`."""
    grid, control = state.grid, mean_control(state)
    corners, squares, control = (
        parallel.gather(grid.comm, each)
        for each in (grid.corners, squared_errors(state, control), control.T)
    )
    if features:
        locator, witnesses = Locator(corners, is_convex=True), features.witnesses
        np.maximum.at(
            squares, locator.cells_at(witnesses.points), boundary_defects(witnesses, state) ** 2
        )
        is_singular = grid.boundary.is_at_corner(corners.reshape(-1, 2)).reshape(-1, 3).max(axis=1)
        is_singular[locator.cells_at(witnesses.kinks)] = True
        squares[is_singular] *= _SINGULAR_WEIGHT
    # If the error falls like h^(degree + 1), these counts make it the same in all cells.
    counts = (squares / (squares.max() or 1) + _NEGLIGIBLE) ** (1 / (grid.degree + 1))
    metric = Metric.from_cells(
        corners, np.maximum(counts / counts.mean(), _FEWEST), -stretch_of(*control.T)
    )
    return metric.within(_SHORTEST * grid.boundary.rounding, grid.boundary.diameter)
