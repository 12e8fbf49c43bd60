"""A Firedrake mesh of the user's, as the domain or under the data."""

import firedrake as fd
import numpy as np
import ufl

from mongeampere.backend import elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, cross, length
from mongeampere.base.errors import InputError, format_point
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.locate import Locator
from mongeampere.geometry.meshes.given import GivenMesh, as_triangles
from mongeampere.geometry.nearest import Nearest
from mongeampere.mesh.nodes import node_positions

_FEW_DIGITS = 1e-4  # of the diameter, as in a mesh file with few digits
_BULGE = 0.15  # of an edge's length: how far an arc of 60° rises above it
_SHARP = np.radians(150)


def given_mesh(mesh: fd.MeshGeometry) -> GivenMesh:
    """Return the mesh as the vertices and cells of a coarse one, on every rank."""
    _require_plane(mesh)
    vertices, cells = vertices_and_cells(mesh)
    return GivenMesh(vertices, as_triangles(vertices, cells), _edge_nodes(mesh), mesh=mesh)


def vertices_and_cells(mesh: fd.MeshGeometry) -> tuple[Array, Array]:
    """Gather the mesh on every rank, in the order of the ranks; each cell's corners go round it."""
    positions, numbers = node_positions(mesh, 1), fd.FunctionSpace(mesh, "CG", 1)
    cells = numbering.global_numbers(numbers)[numbering.cell_nodes(positions)]
    if cells.shape[1] == 4:
        cells = cells[:, [0, 1, 3, 2]]  # from the order of a tensor product
    return parallel.gather(mesh.comm, positions.dat.data_ro), parallel.gather(mesh.comm, cells)


def own_boundary_nodes(positions: fd.Function) -> Array:
    nodes = fd.DirichletBC(positions.function_space(), (0, 0), "on_boundary").nodes
    return nodes[nodes < len(positions.dat.data_ro)]


def _require_plane(mesh: fd.MeshGeometry) -> None:
    if mesh.topological_dimension != 2:
        raise InputError(f"the mesh is {mesh.topological_dimension}D; give a 2D mesh")
    if mesh.geometric_dimension != 2:
        raise InputError("the mesh is not flat; give a mesh in the plane")
    if mesh.ufl_cell() not in (ufl.triangle, ufl.quadrilateral):
        raise InputError("the mesh is extruded; give one of triangles or quadrilaterals")
    if mesh.coordinates.ufl_element().sobolev_space == ufl.L2:
        raise InputError("the mesh is periodic, or its coordinates jump; give a plain mesh")


def _edge_nodes(mesh: fd.MeshGeometry) -> Array:
    degree = mesh.coordinates.ufl_element().degree()
    if degree == 1:
        return np.empty((0, 2))
    positions = mesh.coordinates
    space = positions.function_space()
    at_vertices = numbering.cell_nodes(positions)[:, elements.local_nodes(space, 0)]
    outer = np.setdiff1d(own_boundary_nodes(positions), at_vertices)
    return parallel.gather(mesh.comm, positions.dat.data_ro[outer])


def require_cover(mesh: fd.MeshGeometry, boundary: Boundary, points: Array) -> None:
    """Require the points to lie in the mesh, or just beyond a chord of the boundary."""
    given = given_mesh(mesh)
    corners = given.vertices[given.triangles]
    starts = corners[Locator(corners).cells_at(points)]
    edges = np.roll(starts, -1, axis=1) - starts
    heights = cross(points[:, None] - starts, edges) / length(edges)
    heights *= np.sign(cross(edges[:, 0], edges[:, 1]))[:, None]
    crossed = np.arange(len(points)), heights.argmax(axis=1)
    gap, start, edge = heights[crossed], starts[crossed], edges[crossed]

    is_chord = (
        np.minimum(boundary.gauge(start), boundary.gauge(start + edge)) > 1 - 10 * _FEW_DIGITS
    )
    sharp = boundary.corners[boundary.corner_angles < _SHARP]
    if len(sharp):
        is_chord &= Nearest(sharp).to(points)[0] > _FEW_DIGITS * boundary.diameter
    excess = gap - _FEW_DIGITS * boundary.diameter - is_chord * _BULGE * length(edge)
    if excess.max() > 0:
        raise InputError(
            f"its mesh does not cover the domain at {format_point(points[excess.argmax()])}; "
            "give it on a larger mesh, or that mesh as the domain"
        )


class Snapshot:
    """It remembers where a mesh was when a Problem took it."""

    def __init__(self, mesh: fd.MeshGeometry) -> None:
        self.mesh, self._coordinates = mesh, mesh.coordinates.dat.data_ro.copy()

    def has_moved(self) -> bool:
        moved = not np.array_equal(self.mesh.coordinates.dat.data_ro, self._coordinates)
        return any(self.mesh.comm.allgather(moved))

    def require_unmoved(self) -> None:
        if self.has_moved():
            raise InputError("a mesh has moved since the Problem was made; make the Problem again")
