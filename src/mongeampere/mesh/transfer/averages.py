"""Means over a coarse grid's cells of values at a fine grid's quadrature points."""

import firedrake as fd
import numpy as np
import scipy.sparse

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.geometry.nearest import Nearest
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.interpolation import parent_cells


class Average:
    """A fine cell counts towards its parent, or else the nearest coarse cell on any rank."""

    def __init__(self, coarse: Grid, fine: Grid, weight: fd.Function | None) -> None:
        self._comm, self._own = fine.comm, None
        parents, count = parent_cells(coarse, fine), coarse.cells
        if parents is None:
            centroids = parallel.gather(coarse.comm, _centroids(coarse))
            parents, count = Nearest(centroids).to(_centroids(fine))[1], len(centroids)
            # A coarse cell may be nearest to none, and then takes a neighbour's mean.
            taken = np.flatnonzero(fine.comm.allreduce(np.bincount(parents, minlength=count)))
            self._own = taken[Nearest(centroids[taken]).to(_centroids(coarse))[1]]
        points, shares = fine.rule.nodes.ravel(), np.tile(fine.rule.weights, fine.cells)
        if weight is not None:
            shares *= weight.dat.data_ro[points]
        rows = np.repeat(parents.astype(points.dtype), len(fine.rule.weights))
        shares /= self._over_ranks(np.bincount(rows, shares, minlength=count))[rows]
        self._matrix = scipy.sparse.csr_array((shares, (rows, points)), shape=(count, len(rows)))

    def __call__(self, function: fd.Function) -> Array:
        means = self._over_ranks(self._matrix @ function.dat.data_ro)
        return means if self._own is None else means[self._own]

    def _over_ranks(self, sums: Array) -> Array:
        return sums if self._own is None else self._comm.allreduce(sums)


def _centroids(grid: Grid) -> Array:
    a, b, c = grid.affine_nodes[grid.cell_vertices.T]
    return (a + b + c) / 3
