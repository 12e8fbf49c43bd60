"""Interpolation from a grid to a finer one, in h or in degree, nested or not."""

from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.backend.elements import tabulate
from mongeampere.backend.numbering import by_cell, global_numbers
from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, POINTS_AT_ONCE, Array, cross
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise, basis_in


def parent_cells(coarse: Grid, fine: Grid) -> Array | None:
    """Return each fine cell's coarse one, or None if the grids are not nested."""
    if coarse.affine_mesh is fine.affine_mesh:
        return np.arange(fine.cells)
    return fine.parents.cells if fine.parents and fine.parents.mesh is coarse.affine_mesh else None


@dataclass(frozen=True)
class Interpolation:
    """It interpolates to this rank's own fine nodes.

    The columns are its coarse nodes, halo included. Grids that are not nested are shared out
    differently, and `foreign` then has the columns' global numbers.
    """

    coarse: Grid
    fine: Grid
    matrix: scipy.sparse.csr_array
    foreign: Array | None = None

    @cached_property
    def _copies(self) -> parallel.Copies:
        assert self.foreign is not None
        return parallel.Copies(self.coarse.comm, self.coarse.owned, self.foreign)

    def __call__(self, function: fd.Function) -> fd.Function:
        data, is_nested = function.dat, self.foreign is None
        values = data.data_ro_with_halos if is_nested else self._copies.fetch(data.data_ro)
        result = fd.Function(self.fine.W if function.ufl_shape else self.fine.V)
        result.dat.data_wo[:] = self.matrix @ values
        return result

    def entries(self, block: int) -> tuple[Array, Array, Array]:
        """Return the blocks for vectors of this size, their fine and their global coarse nodes."""
        matrix = self.matrix
        rows = np.repeat(np.arange(self.fine.owned, dtype=PETSc.IntType), np.diff(matrix.indptr))
        numbers = global_numbers(self.coarse.V) if self.foreign is None else self.foreign
        return matrix.data[:, None, None] * np.eye(block), rows, numbers[matrix.indices]

    def as_petsc(self, blocks: Array, columns: Array) -> PETSc.Mat:
        """Make a PETSc matrix from the `entries`, whose blocks may have been changed."""
        block = blocks.shape[1]
        shape = (block * self.fine.owned, block * self.coarse.V.dim())
        part = scipy.sparse.bsr_array((blocks, columns, self.matrix.indptr), shape=shape).tocsr()
        part.eliminate_zeros()
        part.sort_indices()
        starts, indices = (np.asarray(each, PETSc.IntType) for each in (part.indptr, part.indices))
        sizes = [(block * grid.owned, None) for grid in (self.fine, self.coarse)]
        csr = starts, indices, part.data
        return PETSc.Mat().createAIJ(sizes, bsize=block, csr=csr, comm=self.fine.comm)


@phase("meshes")
def interpolation(coarse: Grid, fine: Grid) -> Interpolation:
    parents = parent_cells(coarse, fine)
    if parents is None:
        numbers = fd.Function(coarse.V)
        numbers.dat.data_wo[:] = global_numbers(coarse.V)[: coarse.owned]
        weights, columns = Cellwise.of(numbers).basis_at(fine.nodes)
        foreign, places = np.unique(columns.astype(PETSc.IntType), return_inverse=True)
        places = places.reshape(columns.shape).astype(foreign.dtype)
        return Interpolation(coarse, fine, _sparse(weights, places, len(foreign)), foreign)
    cells = np.empty(len(fine.affine_nodes), dtype=parents.dtype)
    cells[fine.cell_nodes] = parents[:, None]
    cells = cells[: fine.owned]
    weights = _basis_in_parents(coarse, cells, fine)
    matrix = _sparse(weights, coarse.cell_nodes[cells], len(coarse.affine_nodes))
    return Interpolation(coarse, fine, matrix)


def _sparse(weights: Array, columns: Array, width: int) -> scipy.sparse.csr_array:
    kept = np.abs(weights) >= 10 * FORMULA_ROUNDING
    starts = np.r_[0, kept.sum(axis=1).cumsum()].astype(columns.dtype)
    return scipy.sparse.csr_array((weights[kept], columns[kept], starts), (len(weights), width))


def _basis_in_parents(coarse: Grid, parents: Array, fine: Grid) -> Array:
    """Evaluate the parents' basis at each of the fine grid's own nodes."""
    if coarse.mesh is not coarse.affine_mesh:
        return basis_in(coarse.V, by_cell(coarse.mesh.coordinates), parents, fine.nodes)
    weights = np.empty((fine.owned, coarse.cell_nodes.shape[1]))
    for start in range(0, fine.owned, POINTS_AT_ONCE):
        run = slice(start, min(start + POINTS_AT_ONCE, fine.owned))
        origin, first, second = coarse.affine_nodes[coarse.cell_vertices[parents[run]].T]
        first, second = first - origin, second - origin
        offset = fine.affine_nodes[run] - origin
        reference = np.column_stack([cross(offset, second), cross(first, offset)])
        weights[run] = tabulate(coarse.V, reference / cross(first, second)[:, None])
    return weights
