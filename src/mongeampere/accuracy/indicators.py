"""What a solution says of its own error, cell by cell."""

import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, cross
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.newton.state import State
from mongeampere.scheme import constants, forms


@dataclass(frozen=True)
class Indicators:
    areas: fd.Function
    eta: fd.Function  # η_T
    on_edge: fd.Function  # the share of the cell where the control is on the edge of S(ε)
    estimator: float
    edge_share: float


def cell_integrals(grid: Grid, density: Any, dx: Any = None) -> fd.Function:
    space = fd.FunctionSpace(grid.mesh, "DG", 0)
    integrals = fd.assemble(density * fd.TestFunction(space) * (dx or grid.rule.dx))
    result = fd.Function(space)
    result.dat.data_wo[:] = integrals.dat.data_ro
    return result


@phase("estimator")
def indicators(state: State) -> Indicators:
    grid, newton = state.grid, state.newton
    areas = cell_integrals(grid, 1)
    sigma = fd.Constant(constants.sigma(state.eps))
    eta = cell_integrals(grid, forms.estimator_density(newton.F, sigma, newton.w))
    on_edge = cell_integrals(grid, newton.on_edge)
    squares, edge_area, area = (
        parallel.total(grid.comm, cells.dat.data_ro) for cells in (eta, on_edge, areas)
    )
    eta.dat.data[:] **= 0.5
    on_edge.dat.data[:] /= areas.dat.data_ro
    eta.rename("estimator")
    on_edge.rename("edge_share")
    return Indicators(areas, eta, on_edge, math.sqrt(squares), edge_area / area)


def edge_share(state: State) -> float:
    """Nearly `Indicators.edge_share`, with no assembly; curved cells count as straight."""
    grid = state.grid
    a, b, c = grid.affine_nodes[grid.cell_vertices.T]
    areas = np.abs(cross(b - a, c - a))
    shares = state.newton.on_edge.dat.data_ro[grid.rule.nodes] @ grid.rule.weights
    return parallel.total(grid.comm, shares * areas) / parallel.total(grid.comm, areas)


def mismatch(state: State) -> Array:
    """‖w_h − ∇u_h‖²_T, which scales like the square of the error of u_h on the cell."""
    density, dx = (state.gradient - fd.grad(state.u)) ** 2, fd.dx(degree=2 * state.grid.degree)
    return cell_integrals(state.grid, density, dx).dat.data_ro
