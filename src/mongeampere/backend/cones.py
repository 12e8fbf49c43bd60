"""A plex's cones as arrays, and a plex from them: each cell's edges, and each edge's vertices.

petsc4py does not wrap the functions of PETSc's that do this. Where shortcuts are off, PETSc's
general routines take their place, and take several times as long.
"""

import numpy as np
from firedrake import mesh as firedrake_mesh
from firedrake.petsc import PETSc

from mongeampere.backend.petsc_arrays import borrowed, call
from mongeampere.backend.shortcuts import takes_shortcuts
from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm

_CONE_SIZES = (0, 2, 3)  # of a vertex, an edge and a triangle
REVERSED = -1  # the orientation of an edge that runs against its cell
_LARGE = 10_000  # vertices


def _part(function: str, plex: PETSc.DMPlex, depth: int) -> Array:
    """Return one depth's rows of an array of PETSc's that has a row for each point."""
    strata = [range(*plex.getDepthStratum(each)) for each in range(3)]
    lengths = [size * len(points) for size, points in zip(_CONE_SIZES, strata, strict=True)]
    start = sum(lengths[each] for each in range(3) if strata[each].start < strata[depth].start)
    everything = borrowed(function, plex, PETSc.IntType, sum(lengths))
    return everything[start : start + lengths[depth]].reshape(-1, _CONE_SIZES[depth])


def cones(plex: PETSc.DMPlex, depth: int) -> Array:
    """Of the edges (1) or of the cells (2)."""
    points = range(*plex.getDepthStratum(depth))
    if takes_shortcuts() and points:
        return _part("DMPlexGetCones", plex, depth)
    rows = np.array([plex.getCone(p) for p in points], dtype=PETSc.IntType)
    return rows.reshape(-1, _CONE_SIZES[depth])


def orientations(plex: PETSc.DMPlex) -> Array:
    """Of each cell's edges. Only where shortcuts are on."""
    return _part("DMPlexGetConeOrientations", plex, 2)


def ghosts(plex: PETSc.DMPlex) -> tuple[Array, Array, Array]:
    """The points that other ranks own, those ranks, and their numbers for the points."""
    if plex.comm.size == 1:  # PETSc then has no graph
        points, owners = np.empty(0, PETSc.IntType), np.empty((0, 2), PETSc.IntType)
    else:
        _, points, owners = plex.getPointSF().getGraph()
    ranks, remote = owners.reshape(-1, 2).T
    return points, ranks, remote


def set_ghosts(plex: PETSc.DMPlex, points: Array, ranks: Array, remote: Array) -> None:
    order, graph = np.argsort(points), PETSc.SF().create(plex.comm)
    owners = np.column_stack([ranks, remote])[order].astype(PETSc.IntType)
    graph.setGraph(plex.getChart()[1], points[order].astype(PETSc.IntType), owners.ravel())
    plex.setPointSF(graph)
    plex.getCoordinateDM().setPointSF(graph)


def plex_with(
    sides: Array, turns: Array, ends: Array, positions: Array, comm: PETSc.Comm
) -> PETSc.DMPlex:
    """From the cells' edges and their orientations, and the edges' vertices, counted from 0."""
    cells, vertices, edges = len(sides), len(positions), len(ends)
    whole_numbers = (
        [vertices, edges, cells],
        np.repeat(np.array([3, 0, 2], PETSc.IntType), [cells, vertices, edges]),
        np.concatenate([sides.ravel() + (cells + vertices), ends.ravel() + cells]),
        np.pad(turns.ravel(), (0, ends.size)),
    )
    arrays = [np.asarray(each, PETSc.IntType) for each in whole_numbers]
    arrays.append(np.ascontiguousarray(positions, PETSc.RealType))
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(2)
    plex.setCoordinateDim(2)
    depth = np.ctypeslib.as_ctypes_type(PETSc.IntType)(2)
    call("DMPlexCreateFromDAG", plex, depth, *(array.ctypes for array in arrays))
    plex.createLabel("celltype")
    kinds = PETSc.DM.PolytopeType
    for depth, kind in enumerate((kinds.POINT, kinds.SEGMENT, kinds.TRIANGLE)):
        start, end = plex.getDepthStratum(depth)
        points = PETSc.IS().createStride(end - start, start, 1, comm=PETSc.COMM_SELF)
        plex.getLabel("celltype").setStratumIS(kind, points)
    return plex


def plex_from_cells(vertices: Array, triangles: Array, comm: Comm) -> PETSc.DMPlex:
    """Of the first rank's mesh. A large one is shared out in strips, and never built whole."""
    count = comm.bcast(len(vertices))
    if count < _LARGE:
        return firedrake_mesh.plex_from_cell_list(2, triangles, vertices, comm)
    # Numbered by y, neighbours lie close together in memory.
    order = np.argsort(vertices[:, 1], kind="stable")
    vertices, triangles = vertices[order], np.argsort(order)[triangles]
    triangles = triangles[np.argsort(triangles[:, 0], kind="stable")]
    if not takes_shortcuts():
        return firedrake_mesh.plex_from_cell_list(2, triangles, vertices, comm)
    strips = [_strip(vertices, cells) for cells in np.array_split(triangles, comm.size)]
    del order, vertices, triangles  # the first rank's peak of memory is here
    numbers, vertices, triangles = comm.scatter(None if comm.rank else strips)
    del strips
    following = np.roll(triangles, -1, axis=1)
    keys = np.minimum(triangles, following) * len(vertices) + np.maximum(triangles, following)
    edges, sides = np.unique(keys, return_inverse=True)
    ends = np.column_stack(np.divmod(edges, len(vertices)))
    plex = plex_with(sides.reshape(-1, 3), REVERSED * (triangles > following), ends, vertices, comm)

    outer = np.flatnonzero(np.bincount(sides.ravel()) == 1)
    corners = np.unique(ends[outer])
    names = np.r_[numbers[corners], count + numbers[ends[outer]] @ [count, 1]]
    _join(plex, len(triangles) + np.r_[corners, len(vertices) + outer], names, comm)
    return plex


def _strip(vertices: Array, cells: Array) -> tuple[Array, Array, Array]:
    """The numbers of these cells' vertices, rising; their positions; and the cells among them."""
    is_used = np.bincount(cells.ravel()) > 0
    numbers = np.flatnonzero(is_used)
    return numbers, vertices[numbers], (is_used.cumsum() - 1)[cells]


def _join(plex: PETSc.DMPlex, points: Array, names: Array, comm: Comm) -> None:
    """Points with the same name on several ranks are one, and belong to the first of them."""
    rows = np.column_stack([names, np.full_like(names, comm.rank), points])
    known = np.concatenate(comm.allgather(rows))
    distinct, first = np.unique(known[:, 0], return_index=True)
    _, ranks, remote = known[first[np.searchsorted(distinct, names)]].T
    is_ghost = ranks != comm.rank
    set_ghosts(plex, points[is_ghost], ranks[is_ghost], remote[is_ghost])
