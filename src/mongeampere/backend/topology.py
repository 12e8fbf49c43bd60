"""From a plex to a Firedrake mesh, with whole arrays where Firedrake goes point by point."""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake import functionspacedata
from firedrake import mesh as firedrake_mesh
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc

from mongeampere.backend.cones import cones, ghosts
from mongeampere.backend.numbering import stratum
from mongeampere.backend.shortcuts import replaced, takes_shortcuts
from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm

_AS_IT_IS = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}


def in_order(plex: PETSc.DMPlex, order: PETSc.IS, comm: Comm) -> fd.MeshTopology:
    """The plex as it is shared out, with its points in this order."""
    return fd.MeshTopology(
        plex,
        name=plex.getName(),
        reorder=False,
        distribution_parameters=_AS_IT_IS,
        perm_is=order,
        comm=comm,
    )


def mesh_from_plex(
    plex: PETSc.DMPlex, order: Array, is_linear: bool
) -> tuple[fd.MeshGeometry, Array]:
    """Return a mesh with the plex's points in this order as far as ranks allow, and its order.

    If it `is_linear`, it is meant for P1 and P0. Other spaces on it then take longer to make.
    """
    comm = plex.comm.tompi4py()
    (_mark_entity_classes if takes_shortcuts() else dmcommon.mark_entity_classes)(plex)
    order = order[np.argsort(_point_classes(plex)[order], kind="stable")]
    permutation = PETSc.IS().createGeneral(order, comm=comm)
    if not takes_shortcuts():
        return _with_coordinates(in_order(plex, permutation, comm)), order

    with _quick_topology(order):
        topology = in_order(plex, permutation, comm)
        _share_sections(topology)
        mesh = _linear_mesh(topology) if is_linear else _with_coordinates(topology)
    return mesh, order


def _with_coordinates(topology: fd.MeshTopology) -> fd.MeshGeometry:
    return firedrake_mesh.make_mesh_from_mesh_topology(topology, "mesh")


def _linear_mesh(topology: fd.MeshTopology) -> fd.MeshGeometry:
    """Number P1 and P0, which need no orientations. Then drop the tables that served for that.

    Firedrake makes them anew if another space asks for them.
    """
    with replaced(
        dmcommon, entity_orientations=lambda _, cells: np.zeros(cells.shape, cells.dtype)
    ):
        mesh = _with_coordinates(topology)
        for family, degree in (("CG", 1), ("DG", 0)):
            fd.FunctionSpace(mesh, family, degree).cell_node_map()
    for name in ("cell_closure", "entity_orientations", "interior_facets", "exterior_facets"):
        vars(topology).pop(name, None)
    return mesh


def _share_sections(topology: fd.MeshTopology) -> None:
    """Let P1 and P0 use the mesh's own numbers of vertices and cells, where Firedrake makes copies.

    Each such section has two entries for every point of the plex, or 50 bytes for each vertex.
    """
    sections = {(1, 0, 0): topology._vertex_numbering, (0, 0, 1): topology._cell_numbering}
    for nodes_per_entity, section in sections.items():
        key = nodes_per_entity, False, None  # not extruded, and with no restricted boundary
        functionspacedata.get_global_numbering(topology, key, global_numbering=(section, 0))


def _quick_topology(order: Array) -> Any:
    """Our meshes have no stray vertices to look for: `geometry.outline` has dropped them."""
    return replaced(
        dmcommon,
        get_entity_classes=_count_entity_classes,
        label_facets=_label_facets,
        complete_facet_labels=lambda plex: None,
        validate_mesh=lambda plex: None,
        get_dm_cell_types=lambda plex: (PETSc.DM.PolytopeType.TRIANGLE,),
        closure_ordering=lambda plex, vertex_numbering, *_: _closures(
            plex, vertex_numbering, order
        ),
        entity_orientations=_orientations,
    )


def _point_classes(plex: PETSc.DMPlex) -> Array:
    """The order that Firedrake needs: 0 far from other ranks, 1 next to them, 2 owned by them."""
    classes = np.zeros(plex.getChart()[1], dtype=np.int8)
    classes[stratum(plex, "pyop2_owned")] = 1
    classes[stratum(plex, "pyop2_ghost")] = 2
    return classes


def _count_entity_classes(plex: PETSc.DMPlex) -> Array:
    classes = _point_classes(plex)
    strata = (classes[slice(*plex.getDepthStratum(depth))] for depth in range(3))
    return np.array([np.bincount(points, minlength=3).cumsum() for points in strata])


def _label(plex: PETSc.DMPlex, name: str, points: Array) -> None:
    """The `points` rise. A run of them takes no memory."""
    plex.createLabel(name)
    if not len(points):
        return
    if points[-1] - points[0] == len(points) - 1:
        members = PETSc.IS().createStride(len(points), points[0], 1, comm=PETSc.COMM_SELF)
    else:
        members = PETSc.IS().createGeneral(points.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    plex.getLabel(name).setStratumIS(1, members)


def _label_facets(plex: PETSc.DMPlex) -> None:
    """All at once, and only once. Only exterior facets get their closure, for boundary nodes."""
    if plex.hasLabel("interior_facets"):
        return
    first_edge, end = plex.getDepthStratum(1)
    cells_at_edges = np.bincount(cones(plex, 2).ravel() - first_edge, minlength=end - first_edge)
    is_exterior = cells_at_edges == 1
    shared = _shared_points(plex)
    is_exterior[shared[(first_edge <= shared) & (shared < end)] - first_edge] = False

    edges = first_edge + np.flatnonzero(is_exterior)
    _label(plex, "exterior_facets", np.union1d(edges, cones(plex, 1)[is_exterior]))
    _label(plex, "interior_facets", first_edge + np.flatnonzero(~is_exterior))
    if plex.comm.size > 1:  # a rank may have a vertex on the boundary, and no edge there
        plex.labelComplete(plex.getLabel("exterior_facets"))


def _shared_points(plex: PETSc.DMPlex) -> Array:
    """List this rank's points that another rank has too, whichever owns them."""
    comm = plex.comm.tompi4py()
    points, ranks, remote = ghosts(plex)
    lent = comm.alltoall([remote[ranks == rank] for rank in range(comm.size)])
    return np.concatenate([points, *lent])


def _mark_entity_classes(plex: PETSc.DMPlex) -> None:
    """Cells that touch another rank's points must wait for its values, and so must their edges.

    Firedrake sets their vertices apart too. No loop needs that, and it would spoil their order.
    """
    classes, shared = np.zeros(plex.getChart()[1], dtype=np.int8), ghosts(plex)[0]
    stars = (plex.getTransitiveClosure(point, useCone=False)[0] for point in shared)
    around = np.unique(np.concatenate([shared[:0], *stars]))
    cells = around[around < plex.getHeightStratum(0)[1]]
    classes[cells] = classes[cones(plex, 2)[cells]] = 1
    classes[shared] = 2
    for number, name in enumerate(("pyop2_core", "pyop2_owned", "pyop2_ghost")):
        _label(plex, name, np.flatnonzero(classes == number))


def _closures(plex: PETSc.DMPlex, vertex_numbering: PETSc.Section, order: Array) -> Array:
    """For each cell: its vertices by rising number, the edges opposite them, and itself."""
    cells = order[order < plex.getHeightStratum(0)[1]]
    sides = cones(plex, 2).take(cells, axis=0).T
    opposite = _opposite_vertices(plex, sides)
    numbers = _vertex_numbers(plex, vertex_numbering).take(opposite)

    closures = np.empty((len(cells), 7), dtype=PETSc.IntType)
    closures[:, 6] = cells
    row_starts, first_vertex = np.arange(0, closures.size, 7), plex.getDepthStratum(0)[0]
    for k in range(3):
        places = row_starts + (numbers[k] > numbers[k - 1]) + (numbers[k] > numbers[k - 2])
        closures.put(places, first_vertex + opposite[k])
        closures.put(places + 3, sides[k])
    return closures


def _opposite_vertices(plex: PETSc.DMPlex, sides: Array) -> Array:
    """Counted from 0. `sides` are the cells' edges; shape (3, cells)."""
    ends = cones(plex, 1).T - plex.getDepthStratum(0)[0]
    sums = (ends[0] + ends[1]).take(sides - plex.getDepthStratum(1)[0])
    return sums.sum(axis=0) // 2 - sums  # a cell's edges count each of its vertices twice


def _vertex_numbers(plex: PETSc.DMPlex, numbering: PETSc.Section) -> Array:
    numbers = np.fromiter(map(numbering.getOffset, range(*plex.getDepthStratum(0))), PETSc.IntType)
    return np.where(numbers < 0, -1 - numbers, numbers)  # those of other ranks are negative


def _orientations(topology: fd.MeshTopology, closures: Array) -> Array:
    """For each entry, which permutation takes its cone in the plex to that in the closure."""
    plex, result = topology.topology_dm, np.zeros_like(closures)
    starts = cones(plex, 1)[:, 0][closures[:, 3:6] - plex.getDepthStratum(1)[0]]
    result[:, 3:6] = starts != closures[:, [1, 0, 0]]
    sides = cones(plex, 2)[closures[:, 6] - plex.getDepthStratum(2)[0]]
    first, second = ((sides[:, 1] == edge) + 2 * (sides[:, 2] == edge) for edge in closures.T[3:5])
    result[:, 6] = 2 * first + second - (second > first)
    return result
