"""Which nodes belong to a cell, to the boundary and to this rank."""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.backend.shortcuts import takes_shortcuts
from mongeampere.base.arrays import Array


def cell_nodes(function: fd.Function) -> Array:
    """Of this rank's own cells; shape (cells, nodes in a cell)."""
    return function.cell_node_map().values


def by_cell(function: fd.Function, cells: slice | Array = slice(None)) -> Array:
    """Its values at the nodes of each of these cells."""
    return function.dat.data_ro_with_halos.take(cell_nodes(function)[cells], axis=0)


def own_cells(mesh: fd.MeshGeometry) -> int:
    return mesh.cell_set.size


def global_numbers(space: Any) -> Array:
    """Of this rank's nodes in a scalar space, halo included."""
    return space.dof_dset.lgmap.indices


def number_globally(space: Any) -> None:
    """Give a scalar space its global numbers, which Firedrake would find from a further section."""
    if not takes_shortcuts():
        return
    numbers = fd.Function(space)
    owned = len(numbers.dat.data_ro)
    first = sum(space.comm.allgather(owned)[: space.comm.rank])
    numbers.dat.data_wo[:] = np.arange(first, first + owned)
    with_halo = numbers.dat.data_ro_with_halos.astype(PETSc.IntType)
    space.node_set.halo.local_to_global_numbering = with_halo


def boundary_nodes(space: Any) -> Array:
    """Of a space of vectors. The shortcut reads the plex's label, and classifies no facets."""
    if not takes_shortcuts():
        return fd.DirichletBC(space, (0, 0), "on_boundary").nodes
    plex, section = space.mesh().topology_dm, space.dm.getLocalSection()
    points = stratum(plex, "exterior_facets")
    spans = ((section.getOffset(p), section.getDof(p)) for p in points)
    return np.array([start + k for start, count in spans for k in range(count)], dtype=int)


def stratum(plex: PETSc.DMPlex, label: str, value: int = 1) -> Array:
    """The points that have this value; PETSc has no empty list of them."""
    if not plex.getStratumSize(label, value):
        return np.empty(0, dtype=PETSc.IntType)
    return plex.getStratumIS(label, value).indices
