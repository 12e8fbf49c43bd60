"""A user's mesh again, with other coordinates; and its labels as arrays."""

import firedrake as fd
import numpy as np
from firedrake.mesh import make_mesh_from_mesh_topology

from mongeampere.backend import checkpoints, elements, numbering
from mongeampere.backend.requirements import MESH_HISTORY
from mongeampere.backend.topology import in_order
from mongeampere.base.arrays import Array


def _vertex_nodes(function: fd.Function) -> Array:
    """For each point of the plex that is a vertex, the function's node there."""
    space = function.function_space()
    mesh, local = space.mesh(), elements.local_nodes(space, 0)
    nodes = np.zeros(mesh.topology_dm.getChart()[1], dtype=int)
    nodes[mesh.cell_closure[:, : len(local)]] = function.cell_node_map().values_with_halo[:, local]
    return nodes


def with_coordinates(coordinates: fd.Function) -> fd.MeshGeometry:
    """With the numbering and the labels of their mesh, but a topology of its own.

    `fd.Mesh(coordinates)` would share the topology. Firedrake then takes both for one mesh when
    it interpolates, and refines the old positions, which are in the plex.
    """
    mesh = coordinates.function_space().mesh()
    plex = mesh.topology_dm.clone()
    plex.setName(mesh.topology_dm.getName())
    nodes = _vertex_nodes(coordinates)[slice(*plex.getDepthStratum(0))]
    positions, section = plex.getCoordinatesLocal().copy(), plex.getCoordinateSection()
    offsets = np.array([*map(section.getOffset, range(*plex.getDepthStratum(0)))], dtype=int)
    positions.array_w[offsets[:, None] + [0, 1]] = coordinates.dat.data_ro_with_halos[nodes]
    plex.setCoordinatesLocal(positions)

    topology = in_order(plex, mesh._dm_renumbering, mesh.comm)
    vars(topology).update({name: getattr(mesh.topology, name) for name in MESH_HISTORY})
    copy = make_mesh_from_mesh_topology(topology, mesh.name, mesh.tolerance)
    if coordinates.ufl_element().degree() > 1:
        curved = fd.Function(fd.FunctionSpace(copy, coordinates.ufl_element()))
        curved.dat.data_wo[:] = coordinates.dat.data_ro
        copy = fd.Mesh(curved, name=mesh.name)
    checkpoints.watch(copy)
    return copy


def labelled_edges(mesh: fd.MeshGeometry) -> dict[int, Array]:
    """This rank's, as pairs of the numbers that their ends have in the space of degree 1."""
    plex, space = mesh.topology_dm, fd.FunctionSpace(mesh, "CG", 1)
    numbers = numbering.global_numbers(space)[_vertex_nodes(fd.Function(space))]
    return {
        label: np.sort(numbers[[*map(plex.getCone, edges)]], axis=1)
        for label, edges in _labelled(mesh, "Face Sets", 1).items()
    }


def labelled_cells(mesh: fd.MeshGeometry) -> dict[int, Array]:
    """This rank's own, by the numbers that they have on it."""
    numbers = np.argsort(mesh.cell_closure[:, -1])
    found = {label: numbers[cells] for label, cells in _labelled(mesh, "Cell Sets", 2).items()}
    return {label: cells[cells < numbering.own_cells(mesh)] for label, cells in found.items()}


def _labelled(mesh: fd.MeshGeometry, name: str, depth: int) -> dict[int, Array]:
    plex, found = mesh.topology_dm, {}
    start, end = plex.getDepthStratum(depth)
    for label in plex.getLabelIdIS(name).indices.tolist() if plex.hasLabel(name) else ():
        points = numbering.stratum(plex, name, label)
        if len(points := points[(start <= points) & (points < end)]):
            found[label] = points
    return found
