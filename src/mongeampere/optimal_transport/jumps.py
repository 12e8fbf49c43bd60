"""Evaluate a map that jumps, from its continuous interpolant.

In a cell that a jump runs through, the interpolant would send mass into the gap between the two
sides. There we use that u is the maximum of its tangent planes: a point gets the image of the node
whose plane  uᵢ + Tᵢ·(x − xᵢ)  is highest at it.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.optimal_transport.densities.support import Support

# The middles of a cell's edges, and its own.
_TRIAL_POINTS = np.array([[1 / 2, 0], [0, 1 / 2], [1 / 2, 1 / 2], [1 / 3, 1 / 3]])


def cells_with_jumps(gradient: fd.Function, grid: Grid, support: Support) -> fd.Function:
    """Mark the cells in which the interpolant leaves the target's support."""
    at_nodes = gradient.dat.data_ro_with_halos[grid.cell_nodes]
    images = elements.tabulate(grid.V, _TRIAL_POINTS) @ at_nodes
    is_in_support = support.contains(images.reshape(-1, 2)).reshape(-1, len(_TRIAL_POINTS))
    marks = fd.Function(fd.FunctionSpace(grid.mesh, "DG", 0), name="jumps")
    marks.dat.data[numbering.cell_nodes(marks)[:, 0]] = ~is_in_support.all(axis=1)
    return marks


class MapWithJumps:
    """Interpolates `gradient`, except in the cells that `marks` has marked."""

    def __init__(self, gradient: fd.Function, u: fd.Function, marks: fd.Function) -> None:
        interpolant = Cellwise.of(gradient)
        values_of_u = numbering.by_cell(u)[..., None]
        is_marked = np.broadcast_to(numbering.by_cell(marks)[..., None], values_of_u.shape)
        columns = [interpolant.values, interpolant.positions, values_of_u, is_marked]
        self._cells = replace(interpolant, values=np.concatenate(columns, axis=2))

    def __call__(self, points: Array) -> Array:
        return self._cells.combined(points, _interpolated_or_highest)


def _interpolated_or_highest(basis: Array, columns: Array) -> Array:
    """Take each point's basis functions, and for each node of its cell T, x, u and the mark."""
    images = columns[..., 0:2]
    nodes = columns[..., 2:4]
    u = columns[..., 4]
    is_marked = columns[:, :1, 5] > 0
    points = np.einsum("nb,nbx->nx", basis, nodes)
    planes = u + (images * (points[:, None] - nodes)).sum(axis=2)
    highest = images[np.arange(len(points)), planes.argmax(axis=1)]
    return np.where(is_marked, highest, np.einsum("nb,nbx->nx", basis, images))
