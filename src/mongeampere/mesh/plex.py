"""Firedrake meshes of a domain, refined uniformly, with curved boundaries kept."""

from __future__ import annotations

from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.backend import cones, numbering, refinement, topology
from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain

_OUTLINE = "outline"


class Triangulation(NamedTuple):
    mesh: fd.MeshGeometry
    plex: PETSc.DMPlex  # without Firedrake's labels, which would slow refinement down
    plex_cells: Array  # the plex's number for each of the mesh's cells


def distributed_plex(domain: Domain, level: int, comm: Comm) -> PETSc.DMPlex:
    """A small level, or a mesh as it was given. The first rank's domain has that."""
    plex = cones.plex_from_cells(domain.vertices, domain.triangles, comm)
    plex.distributeSetDefault(False)
    plex.reorderSetDefault(PETSc.DMPlex.ReorderDefaultFlag.FALSE)
    for _ in range(level):
        plex = refine_uniformly(plex, domain.boundary)
    if comm.size > 1 and not plex.isDistributed():
        _share_out_in_strips(plex)
    return plex


def _share_out_in_strips(plex: PETSc.DMPlex) -> None:
    """Each rank then has a run of the order in which one rank smooths, and needs few more steps."""
    corners = cones.cones(plex, 1)[cones.cones(plex, 2) - plex.getDepthStratum(1)[0]]
    centres = _vertex_coordinates(plex)[corners - plex.getDepthStratum(0)[0]].mean(axis=(1, 2))
    cells, ranks = np.lexsort(centres.T).astype(PETSc.IntType), plex.comm.size
    partitioner = plex.getPartitioner()
    partitioner.setType(partitioner.Type.SHELL)
    partitioner.setShellPartition(ranks, [*map(len, np.array_split(cells, ranks))], cells)
    plex.distribute(overlap=0)


def refine_uniformly(plex: PETSc.DMPlex, boundary: Boundary) -> PETSc.DMPlex:
    """Red refinement. Cell c becomes cells 4c to 4c + 3, on the same rank."""
    fine = refinement.refined(plex)
    _snap(fine, boundary)
    return fine


def _vertex_coordinates(plex: PETSc.DMPlex) -> Array:
    return plex.getCoordinatesLocal().array_r.reshape(-1, 2)


def _snap(plex: PETSc.DMPlex, boundary: Boundary) -> None:
    """Move the boundary vertices onto the domain's curve."""
    if not boundary.curved:
        return
    label = plex.markBoundaryFaces(_OUTLINE, 1)
    plex.labelComplete(label)
    points = numbering.stratum(plex, _OUTLINE)
    start, end = plex.getDepthStratum(0)
    vertices = points[(start <= points) & (points < end)] - start
    plex.removeLabel(_OUTLINE)
    coordinates = plex.getCoordinatesLocal()
    moved = coordinates.array.reshape(-1, 2)
    moved[vertices] = boundary.project(moved[vertices])
    plex.setCoordinatesLocal(coordinates)


def sorted_mesh(bare: PETSc.DMPlex, degree: int) -> Triangulation:
    """A Firedrake mesh on which the nodes of this degree are numbered by y, then x.

    Incomplete LU smooths well only in such an order when the control is strongly anisotropic. The
    cells follow it too, so that a loop over them runs through memory in order.
    """
    plex = bare.clone()
    plex.setName("mesh_topology")
    mesh, order = topology.mesh_from_plex(plex, _order(plex, degree), is_linear=degree == 1)
    return Triangulation(mesh, bare, order[order < plex.getHeightStratum(0)[1]])


def _order(plex: PETSc.DMPlex, degree: int) -> Array:
    vertices, edges, cells = strata = [slice(*plex.getDepthStratum(depth)) for depth in range(3)]
    positions = np.empty(plex.getChart()[1], dtype=complex)  # these sort by y, then x
    positions[vertices].imag, positions[vertices].real = _vertex_coordinates(plex).T
    for depth in range(1, degree):  # edges carry nodes from degree 2, and cells from degree 3
        positions[strata[depth]] = positions[cones.cones(plex, depth)].mean(axis=1)
    order, places = np.tile(np.arange(len(positions), dtype=PETSc.IntType), (2, 1))
    with_nodes = np.sort(np.r_[tuple(strata[:degree])])
    order[with_nodes] = with_nodes[np.argsort(positions[with_nodes], kind="stable")]
    if degree < 3:  # each cell by its first vertex
        places[order[with_nodes]] = with_nodes
        for depth, points in ((1, edges), (2, cells)):
            places[points] = np.minimum(*places.take(cones.cones(plex, depth).T[:2]))
        order[cells] = np.argsort(places[cells], kind="stable")
    return order.copy()
