"""The mesh that a solution calls for. docs/accuracy.md gives the reasons."""

import numpy as np

from mongeampere.accuracy.features import boundary_defects
from mongeampere.accuracy.indicators import local_errors, mean_control
from mongeampere.base import parallel
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.mesh.transfer.locate import Locator
from mongeampere.newton.state import State
from mongeampere.problem.features.boundary import Witnesses

_AT_A_CORNER, _AT_A_KINK = 30, 5  # weights: an error there spreads over the whole domain
_FEWEST = 0.25  # cells at most double their lengths in one step, or errors would move about
_NEGLIGIBLE = 1e-4
_SHORTEST = 1e5  # times the rounding of a point; below it quotients of g are noise


def wanted_metric(state: State, witnesses: Witnesses | None) -> Metric:
    """The same on all ranks, with about as many cells as now. Transport has no `witnesses`."""
    grid, control = state.grid, mean_control(state)
    corners, errors, control = (
        parallel.gather(grid.comm, each) for each in (grid.corners, local_errors(state), control.T)
    )
    if witnesses is not None:
        locator = Locator(corners, is_convex=True)
        np.maximum.at(
            errors, locator.cells_at(witnesses.points), boundary_defects(witnesses, state)
        )
        errors[locator.cells_at(witnesses.kinks)] *= _AT_A_KINK
        errors[parallel.gather(grid.comm, grid.touches_corner())] *= _AT_A_CORNER
    else:  # a map is judged by w, and not by u
        errors /= np.sqrt(parallel.gather(grid.comm, grid.areas()))
    # With 2 for the 3, errors like h^(degree + 1) would come out equal. In layers they fall slower.
    counts = (errors / (errors.max() or 1) + _NEGLIGIBLE) ** (3 / (grid.degree + 1))
    metric = Metric.from_cells(
        corners, np.maximum(counts / counts.mean(), _FEWEST), -stretch_of(*control.T)
    )
    return metric.within(_SHORTEST * grid.boundary.rounding, grid.boundary.diameter)
