"""Quicker stand-ins for some of Firedrake's set-up loops, in force only while we build.

Together the originals take a third of a large solve. The tests compare ours with them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from pyop2 import sparsity

from mongeampere.arrays import Array


def point_classes(plex: PETSc.DMPlex) -> Array:
    """The order that Firedrake needs: 0 far from other ranks, 1 next to them, 2 owned by them."""
    classes = np.zeros(plex.getChart()[1], dtype=np.int8)
    for value, name in enumerate(("pyop2_owned", "pyop2_ghost"), start=1):
        if plex.getStratumSize(name, 1):
            classes[plex.getStratumIS(name, 1).indices] = value
    return classes


def count_entity_classes(plex: PETSc.DMPlex) -> Array:
    classes = point_classes(plex)
    strata = (classes[slice(*plex.getDepthStratum(depth))] for depth in range(3))
    return np.array([np.bincount(stratum, minlength=3).cumsum() for stratum in strata])


def _label(plex: PETSc.DMPlex, name: str, points: Array) -> None:
    plex.createLabel(name)
    if len(points):
        stratum = PETSc.IS().createGeneral(points.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(name).setStratumIS(1, stratum)


def label_facets(plex: PETSc.DMPlex) -> None:
    """All at once, and only once. Only exterior facets get their closure, for boundary nodes."""
    if plex.hasLabel("interior_facets"):
        return
    exterior = plex.markBoundaryFaces("exterior_facets", 1)
    outer = exterior.getStratumIS(1).indices if exterior.getStratumSize(1) else []
    facets = np.arange(*plex.getHeightStratum(1))
    _label(plex, "interior_facets", facets[~np.isin(facets, outer)])
    plex.labelComplete(exterior)


def mark_entity_classes(plex: PETSc.DMPlex) -> None:
    if plex.comm.size > 1:
        dmcommon.mark_entity_classes(plex)
        return
    _label(plex, "pyop2_core", np.arange(*plex.getChart()))
    plex.createLabel("pyop2_owned")
    plex.createLabel("pyop2_ghost")


@contextmanager
def quick_topology() -> Iterator[None]:
    """Our meshes have no stray vertices to look for: `geometry.outline` has dropped them."""
    with mock.patch.multiple(
        dmcommon,
        get_entity_classes=count_entity_classes,
        label_facets=label_facets,
        complete_facet_labels=lambda plex: None,
        validate_mesh=lambda plex: None,
    ):
        yield


def row_lengths(cell_nodes: Array, boundary_nodes: Array) -> Array:
    """At degree 1: a vertex, and one neighbour for each of its cells; one more on the boundary."""
    lengths = (np.bincount(cell_nodes.ravel()) + 1).astype(PETSc.IntType)
    lengths[boundary_nodes] += 1
    return lengths


@contextmanager
def quick_sparsity(grid: Any) -> Iterator[None]:
    if grid.degree > 1 or grid.comm.size > 1:
        yield
        return
    lengths = row_lengths(grid.cell_nodes, grid.boundary_nodes)
    with mock.patch.object(sparsity, "build_sparsity", lambda _: (lengths, 0 * lengths)):
        yield
