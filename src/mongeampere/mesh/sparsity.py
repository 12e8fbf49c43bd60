"""The numbers of entries in a matrix's rows, which PETSc is slow to count."""

from itertools import permutations

import numpy as np

from mongeampere.backend import numbering
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid


def row_lengths(grid: Grid) -> tuple[Array, Array] | None:
    """Count the entries in each row of a matrix, in this rank's columns and in the others.

    At degree 1: a vertex, and one neighbour for each of its cells; one more on the boundary.
    """
    if grid.degree > 1:
        return None
    lengths = grid.sums_at_nodes(grid.cell_nodes).astype(int) + 1
    lengths[grid.boundary_nodes] += 1
    foreign = _foreign_neighbours(grid)
    return lengths - foreign, foreign


def _foreign_neighbours(grid: Grid) -> Array:
    """Count for each own vertex the neighbours that belong to other ranks."""
    starts = np.cumsum([0, *grid.comm.allgather(grid.owned)])
    at_border = grid.cell_nodes[np.flatnonzero(grid.cell_nodes >= grid.owned) // 3]
    pairs = numbering.global_numbers(grid.V)[at_border[:, [*permutations(range(3), 2)]]]
    first, second = np.moveaxis(np.searchsorted(starts, pairs, side="right") - 1, -1, 0)
    sent = [pairs[(first == rank) & (second != rank)] for rank in range(grid.comm.size)]
    own = np.unique(np.concatenate(grid.comm.alltoall(sent)), axis=0)[:, 0]
    return np.bincount(own - starts[grid.comm.rank], minlength=grid.owned)
