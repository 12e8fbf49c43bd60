"""The graph of u_h as plain arrays, small enough to draw."""

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.nodes import nodes_of

_MOST_NODES = 40_000
_MOST_CELLS = 200_000


def graph_points(u: fd.Function) -> Array:
    """Rows x, y, u on every rank: all nodes, or the boundary's and a sample of the others."""
    space = u.function_space()
    rows = np.column_stack([nodes_of(u), u.dat.data_ro])
    keep = np.random.default_rng(0).random(len(rows)) < _MOST_NODES / space.dim()
    outer = fd.DirichletBC(space, 0, "on_boundary").nodes
    keep[outer[outer < len(rows)]] = True
    return parallel.gather(u.comm, rows[keep])


def cell_outlines(u: fd.Function) -> Array:
    """The corners of the cells, on every rank; of a very fine mesh, the largest cells only."""
    mesh = u.function_space().mesh()
    corners = numbering.by_cell(mesh.coordinates)
    corners = corners[:, elements.local_nodes(mesh.coordinates.function_space(), 0)]
    largest = np.argsort(-np.ptp(corners, axis=1).sum(axis=1))[: _MOST_CELLS // mesh.comm.size]
    return parallel.gather(mesh.comm, corners[largest])
