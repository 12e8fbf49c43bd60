"""Interpolation from a grid to one that refines it, in h or in degree, or to any points."""

from typing import Any

import firedrake as fd
import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array, cross
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.internals import global_numbers, tabulate
from mongeampere.mesh.locate import cells_at


def parent_cells(coarse: Grid, fine: Grid) -> Array:
    if coarse.affine_mesh is fine.affine_mesh:
        return np.arange(fine.cells)
    assert fine.parents is not None
    return fine.parents


@phase("meshes")
def interpolation(coarse: Grid, fine: Grid) -> scipy.sparse.csr_array:
    """From this rank's coarse nodes, halo included, to its own fine nodes."""
    cell_of_node = np.empty(len(fine.affine_nodes), dtype=np.int64)
    cell_of_node[fine.cell_nodes] = np.arange(fine.cells)[:, None]
    parents = parent_cells(coarse, fine)[cell_of_node[: fine.owned]]
    return _evaluation(coarse, parents, fine.affine_nodes[: fine.owned], fine.nodes)


def values_at(function: fd.Function, grid: Grid, points: Array) -> Array:
    """Of a function whose grid is whole on this rank, continued a little beyond it."""
    cells = cells_at(grid.affine_nodes[grid.cell_vertices], points)
    return _evaluation(grid, cells, points, points) @ function.dat.data_ro


def _evaluation(
    coarse: Grid, parents: Array, affine_points: Array, points: Array
) -> scipy.sparse.csr_array:
    """At points in these cells. `affine_points` are where they lie before the cells are curved."""
    columns = coarse.cell_nodes[parents]
    origin, first, second = coarse.affine_nodes[coarse.cell_vertices[parents].T]
    first, second = first - origin, second - origin

    def pulled_back(offset: Array) -> Array:
        coordinates = np.column_stack([cross(offset, second), cross(first, offset)])
        return coordinates / cross(first, second)[:, None]

    reference = pulled_back(affine_points - origin)
    if coarse.mesh is not coarse.affine_mesh:
        # The maps of curved cells are nearly affine, so a fixed-point iteration inverts them.
        nodes = coarse.mesh.coordinates.dat.data_ro_with_halos[columns] - origin[:, None]
        for _ in range(30):
            image = np.einsum("nb,nbx->nx", tabulate(coarse.V, reference), nodes)
            step = pulled_back(points - origin - image)
            reference += step
            if np.abs(step).max(initial=0) < 1e-12:
                break
    weights = tabulate(coarse.V, reference)
    weights[np.abs(weights) < 1e-12] = 0
    matrix = scipy.sparse.csr_array(
        (weights.ravel(), columns.ravel(), np.arange(len(points) + 1) * columns.shape[1]),
        shape=(len(points), len(coarse.affine_nodes)),
    )
    matrix.eliminate_zeros()
    return matrix


def prolong(function: fd.Function, coarse: Grid, fine: Grid, matrix: Any = None) -> fd.Function:
    """`matrix` is the interpolation, if the caller has it."""
    matrix = interpolation(coarse, fine) if matrix is None else matrix
    result = fd.Function(fine.W if function.ufl_shape else fine.V)
    result.dat.data_wo[:] = matrix @ function.dat.data_ro_with_halos
    return result


def as_petsc(local: Any, rows: Grid, columns: Grid, block: int) -> PETSc.Mat:
    """A matrix from `columns`' local unknowns to `rows`' own, as part of a distributed one."""
    local = scipy.sparse.csr_array(local)
    nodes = global_numbers(columns.V).astype(np.int64)
    numbers = (block * nodes[:, None] + np.arange(block)).ravel()
    shape = (block * rows.owned, block * columns.V.dim())
    part = scipy.sparse.csr_array((local.data, numbers[local.indices], local.indptr), shape=shape)
    part.sort_indices()
    return PETSc.Mat().createAIJ(
        ((block * rows.owned, None), (block * columns.owned, None)),
        bsize=block,
        csr=(part.indptr.astype(PETSc.IntType), part.indices.astype(PETSc.IntType), part.data),
        comm=rows.comm,
    )
