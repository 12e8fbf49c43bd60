"""From a plex to a Firedrake mesh, with whole arrays where Firedrake goes point by point."""

import ctypes
from contextlib import nullcontext
from typing import Any

import firedrake as fd
import numpy as np
from firedrake import mesh as firedrake_mesh
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm
from mongeampere.mesh.internals import replaced, stratum, takes_shortcuts

_AS_IT_IS = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}
_CONE_SIZES = (0, 2, 3)  # of a vertex, an edge and a triangle


def plex_from_cells(vertices: Array, triangles: Array, comm: Comm) -> PETSc.DMPlex:
    return firedrake_mesh.plex_from_cell_list(2, triangles, vertices, comm)


def mesh_from_plex(plex: PETSc.DMPlex, order: Array) -> tuple[fd.MeshGeometry, Array]:
    """A mesh with the plex's points in this order, as far as ranks allow; and the order taken."""
    comm = plex.comm.tompi4py()
    if takes_shortcuts() and comm.size == 1:
        _mark_all_as_core(plex)
    else:
        dmcommon.mark_entity_classes(plex)
    if comm.size > 1:
        order = order[np.argsort(_point_classes(plex)[order], kind="stable")]
    with _quick_topology() if takes_shortcuts() else nullcontext():
        topology = fd.MeshTopology(
            plex,
            name=plex.getName(),
            reorder=False,
            distribution_parameters=_AS_IT_IS,
            perm_is=PETSc.IS().createGeneral(order, comm=comm),
            comm=comm,
        )
        return firedrake_mesh.make_mesh_from_mesh_topology(topology, "mesh"), order


def forget_tables(*spaces: Any) -> None:
    """Those of a mesh that these spaces no longer need. Firedrake makes them again if asked."""
    for space in spaces:
        space.cell_node_map()
    if takes_shortcuts():
        for name in ("cell_closure", "entity_orientations", "interior_facets"):
            vars(spaces[0].mesh().topology).pop(name, None)


def cones(plex: PETSc.DMPlex, depth: int) -> Array:
    """Each edge's vertices (1) or each cell's edges (2). The shortcut shares the plex's memory."""
    points, size = range(*plex.getDepthStratum(depth)), _CONE_SIZES[depth]
    if not takes_shortcuts() or not points:
        return np.array([plex.getCone(p) for p in points], dtype=PETSc.IntType).reshape(-1, size)
    # petsc4py does not wrap this function of PETSc's.
    address = ctypes.POINTER(np.ctypeslib.as_ctypes_type(PETSc.IntType))()
    ctypes.CDLL(PETSc.__file__).DMPlexGetCones(ctypes.c_void_p(plex.handle), ctypes.byref(address))
    strata = zip(map(plex.getDepthStratum, range(3)), _CONE_SIZES, strict=True)
    before = sum(each * (end - start) for (start, end), each in strata if start < points.start)
    everything = np.ctypeslib.as_array(address, (before + size * len(points),))
    return everything[before:].reshape(-1, size)


def _quick_topology() -> Any:
    """Our meshes have no stray vertices to look for: `geometry.outline` has dropped them."""
    return replaced(
        dmcommon,
        get_entity_classes=_count_entity_classes,
        label_facets=_label_facets,
        complete_facet_labels=lambda plex: None,
        validate_mesh=lambda plex: None,
        closure_ordering=_closures,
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
    plex.createLabel(name)
    if len(points):
        members = PETSc.IS().createGeneral(points.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(name).setStratumIS(1, members)


def _label_facets(plex: PETSc.DMPlex) -> None:
    """All at once, and only once. Only exterior facets get their closure, for boundary nodes."""
    if plex.hasLabel("interior_facets"):
        return
    exterior = plex.markBoundaryFaces("exterior_facets", 1)
    facets = np.arange(*plex.getHeightStratum(1))
    _label(plex, "interior_facets", facets[~np.isin(facets, stratum(plex, "exterior_facets"))])
    plex.labelComplete(exterior)


def _mark_all_as_core(plex: PETSc.DMPlex) -> None:
    for name in ("pyop2_core", "pyop2_owned", "pyop2_ghost"):
        plex.createLabel(name)
    everything = PETSc.IS().createStride(plex.getChart()[1], 0, 1, comm=PETSc.COMM_SELF)
    plex.getLabel("pyop2_core").setStratumIS(1, everything)


def _offsets(section: PETSc.Section, points: tuple[int, int]) -> Array:
    return np.fromiter(map(section.getOffset, range(*points)), PETSc.IntType)


def _closures(
    plex: PETSc.DMPlex, vertex_numbering: PETSc.Section, cell_numbering: PETSc.Section, _: Array
) -> Array:
    """For each cell its vertices by rising number, the edges opposite them, and itself."""
    vertices, edges, cells = map(plex.getDepthStratum, range(3))
    numbers = _offsets(vertex_numbering, vertices)
    numbers = np.where(numbers < 0, -1 - numbers, numbers)  # those of other ranks are negative
    places = np.argsort(_offsets(cell_numbering, cells))
    sides, ends = cones(plex, 2)[places], cones(plex, 1) - vertices[0]
    # A cell's edges count each of its vertices twice.
    sums = (ends[:, 0] + ends[:, 1])[sides - edges[0]]
    opposite = ((sums[:, 0] + sums[:, 1] + sums[:, 2]) // 2)[:, None] - sums
    order = np.argsort(numbers[opposite], axis=1)
    parts = [np.take_along_axis(part, order, 1) for part in (opposite + vertices[0], sides)]
    return np.hstack([*parts, cells[0] + places[:, None]], dtype=PETSc.IntType)


def _orientations(topology: fd.MeshTopology, closures: Array) -> Array:
    """For each entry, which permutation takes its cone in the plex to that in the closure."""
    plex, result = topology.topology_dm, np.zeros_like(closures)
    starts = cones(plex, 1)[:, 0][closures[:, 3:6] - plex.getDepthStratum(1)[0]]
    result[:, 3:6] = starts != closures[:, [1, 0, 0]]
    sides = cones(plex, 2)[closures[:, 6] - plex.getDepthStratum(2)[0]]
    first, second = ((sides[:, 1] == edge) + 2 * (sides[:, 2] == edge) for edge in closures.T[3:5])
    result[:, 6] = 2 * first + second - (second > first)
    return result
