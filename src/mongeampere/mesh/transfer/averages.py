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
        self._copies: parallel.Copies | None = None
        parents, count = parent_cells(coarse, fine), coarse.cells
        if parents is None:
            numbers, centroids = _cells_near(coarse, fine)
            parents, count = Nearest(centroids).to(_centroids(fine))[1], len(numbers)
            self._copies = parallel.Copies(coarse.comm, coarse.cells, numbers)
        points, shares = fine.rule.nodes.ravel(), np.tile(fine.rule.weights, fine.cells)
        if weight is not None:
            shares *= weight.dat.data_ro[points]
        rows = np.repeat(parents.astype(points.dtype), len(fine.rule.weights))
        totals = np.bincount(rows, shares, minlength=count)
        if self._copies:
            own_totals, centroids = self._copies.sums(totals), _centroids(coarse)
            totals = self._copies.fetch(own_totals)
            # A coarse cell may be nearest to none, and then takes a neighbour's mean.
            taken = np.flatnonzero(own_totals > 0 if own_totals.any() else own_totals == 0)
            self._taken = taken[Nearest(centroids[taken]).to(centroids)[1]]
        shares /= totals[rows]
        self._matrix = scipy.sparse.csr_array((shares, (rows, points)), shape=(count, len(rows)))

    def __call__(self, function: fd.Function) -> Array:
        means = self._matrix @ function.dat.data_ro
        return self._copies.sums(means)[self._taken] if self._copies else means


def _cells_near(coarse: Grid, fine: Grid) -> tuple[Array, Array]:
    """The global numbers and the centroids of the coarse cells around this rank's fine ones."""
    comm, nodes = fine.comm, fine.affine_nodes
    boxes = comm.allgather((nodes.min(axis=0, initial=np.inf), nodes.max(axis=0, initial=-np.inf)))
    first = sum(comm.allgather(coarse.cells)[: comm.rank])
    centroids, reach = _centroids(coarse), 2 * coarse.diameters()[:, None]
    near = [
        np.flatnonzero(((low <= centroids + reach) & (centroids - reach <= high)).all(axis=1))
        for low, high in boxes
    ]
    parts = comm.alltoall([(first + cells, centroids[cells]) for cells in near])
    numbers, centroids = map(np.concatenate, zip(*parts, strict=True))
    return numbers, centroids


def _centroids(grid: Grid) -> Array:
    a, b, c = grid.affine_nodes[grid.cell_vertices.T]
    return (a + b + c) / 3
