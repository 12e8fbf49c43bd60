"""A user's mesh with its vertices in other places."""

from collections.abc import Callable

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.geometry.boundary import Boundary
from mongeampere.mesh import foreign
from mongeampere.mesh.grid import node_positions
from mongeampere.mesh.untangling import untangled


def moved_mesh(
    mesh: fd.MeshGeometry, boundary: Boundary, move: Callable[[Array, Array], Array]
) -> fd.MeshGeometry:
    """`move` gets all vertices, and the numbers of those on the boundary."""
    vertices, cells = foreign.vertices_and_cells(mesh)
    shifts = node_positions(mesh, 1)
    own = len(shifts.dat.data_ro)
    first = sum(mesh.comm.allgather(own)[: mesh.comm.rank])
    outer = parallel.gather(mesh.comm, first + foreign.own_boundary_nodes(shifts))
    moved = untangled(vertices, move(vertices, outer), cells, outer, boundary)
    shifts.dat.data_wo[:] = (moved - vertices)[first : first + own]

    coordinates = fd.Function(mesh.coordinates.function_space())
    coordinates.interpolate(mesh.coordinates + shifts)
    if coordinates.ufl_element().degree() > 1:
        nodes = foreign.own_boundary_nodes(coordinates)
        coordinates.dat.data[nodes] = boundary.project(coordinates.dat.data_ro[nodes])
    _require_untangled(mesh, coordinates)
    return fd.Mesh(coordinates, name=mesh.name)


def _require_untangled(mesh: fd.MeshGeometry, coordinates: fd.Function) -> None:
    degree = coordinates.ufl_element().degree()
    lattice = fd.FunctionSpace(mesh, "DG", 3 * degree - 2, variant="equispaced")
    areas = fd.Function(lattice).interpolate(fd.det(fd.grad(coordinates))).dat.data_ro
    if not parallel.maximum(mesh.comm, -np.asarray(areas)) < 0:
        raise SolveError(
            "this mesh cannot follow the monitor without cells that turn over; give a finer mesh, "
            "or a monitor that varies less"
        )
