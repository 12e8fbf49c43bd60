"""What a map says of its own error, cell by cell: how far its derivative jumps between cells."""

from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np

from mongeampere.accuracy.metric import metric_for
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap

_VERTICES = np.array([[0.0, 0], [1, 0], [0, 1]])
_ERROR_OVER_JUMP = 0.2  # about the error at a kink, at degree 2
_LONGER = 1.4  # a power of the aspect; noise makes the jumps look rounder than a kink is


@dataclass(frozen=True)
class MapIndicators:
    """The `jumps` are the derivative at each cell's vertices, less its mean there."""

    grid: Grid
    jumps: Array
    is_judged: Array

    @classmethod
    def of_solve(cls, solved: SolvedMap) -> "MapIndicators":
        """Take the grid that was solved on. A reverse map's errors are those of its inverse."""
        formulation = solved.formulation
        grid = solved.state.grid
        points, images = solved.middles
        ends = formulation.from_nodes(points), formulation.from_images(images)
        derivatives, jumps = _derivatives(grid, solved.state.gradient)
        if formulation.is_reversed:
            ends = ends[::-1]
        if formulation.is_reversed and not formulation.may_jump:  # else it has no inverse
            (a, b), (c, d) = derivatives.mean(axis=1).transpose(1, 2, 0)
            # At a kink the flatter side decides how far the inverse is off.
            root_f = solved.quotient.root_f.dat.data_ro[grid.rule.nodes]
            determinants = root_f.min(axis=1) ** 2 + 1e-100
            inverses = (np.array([[d, -b], [-c, a]]) / determinants).transpose(2, 0, 1)
            jumps = inverses[:, None] @ jumps
        jumps = formulation.to_users_target(jumps.swapaxes(-1, -2)).swapaxes(-1, -2)
        return cls(grid, jumps, formulation.is_judged(*ends) & (solved.cell_masses > 0))

    @classmethod
    def of_result(cls, solved: SolvedMap, grid: Grid) -> "MapIndicators":
        """Take the user's map as this grid of the source interpolates it."""
        gradient = solved.gradient_on(grid)
        is_judged = solved.formulation.is_judged(*grid.middles_with_images(gradient))
        return cls(grid, _derivatives(grid, gradient)[1], is_judged)

    @cached_property
    def errors(self) -> Array:
        """Return about each cell's error: the longest image of one of its edges under a jump."""
        edges = self.grid.corners - np.roll(self.grid.corners, 1, axis=1)
        images = edges[:, None] @ self.jumps.swapaxes(-1, -2)
        return _ERROR_OVER_JUMP * length(images).max(axis=(1, 2), initial=0)

    def largest(self, errors: Array) -> float:
        """Return the largest of these errors on the cells that are judged."""
        return parallel.maximum(self.grid.comm, errors * self.is_judged)

    @property
    def metric(self) -> Metric:
        """Return cells that lie along the kinks. Those that are not judged count for less."""
        lesser = np.minimum(self.errors / 3, self.largest(self.errors))
        errors = parallel.gather(self.grid.comm, np.where(self.is_judged, self.errors, lesser))
        (xx, xy), (_, yy) = np.einsum("nvki,nvkj->ijn", self.jumps, self.jumps)
        least = (xx + yy) / 50**2 + 1e-200
        return metric_for(self.grid, errors, _LONGER * stretch_of(xx + least, xy, yy + least))


def _derivatives(grid: Grid, gradient: fd.Function) -> tuple[Array, Array]:
    """Return them at each cell's vertices, and also less their mean over the cells there."""
    areas = grid.areas()[:, None]
    found, jumps = np.empty((2, grid.cells, 3, 2, 2))
    around, images = grid.sums_at_vertices(areas), gradient.dat.data_ro_with_halos
    for i in (0, 1):
        for j, values in enumerate(grid.derivatives(images[:, i], slice(None), _VERTICES)[:2]):
            found[..., i, j] = values
            jumps[..., i, j] = values - grid.sums_at_vertices(areas * values) / around
    return found, jumps
