"""Where the nodes of a Lagrange space lie."""

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import Array


def node_positions(mesh: fd.MeshGeometry, degree: int) -> fd.Function:
    """Return the positions of a degree's nodes. The common cases compile no kernel."""
    space = fd.VectorFunctionSpace(mesh, "CG", degree, variant="equispaced")
    given, positions = mesh.coordinates, fd.Function(space)
    if given.ufl_element() == space.ufl_element() or given.ufl_element().degree() == degree == 1:
        positions.dat.data_wo[:] = given.dat.data_ro
    elif mesh.ufl_cell() == fd.triangle and given.ufl_element().degree() == 1:
        basis = elements.tabulate(given.function_space(), elements.reference_nodes(space))
        basis = np.rint(degree * basis) / degree  # so that vertices stay exactly where they are
        nodes = np.empty(positions.dat.data_ro_with_halos.shape)
        nodes[numbering.cell_nodes(positions)] = basis @ numbering.by_cell(given)
        positions.dat.data_wo[:] = nodes[: len(positions.dat.data_ro)]
    else:
        positions.interpolate(fd.SpatialCoordinate(mesh))
    return positions


def nodes_of(function: fd.Function) -> Array:
    """Return the positions of a Lagrange function's own nodes."""
    space = function.function_space()
    return node_positions(space.mesh(), space.ufl_element().degree()).dat.data_ro
