"""What a solution says of its own error, cell by cell."""

import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.scheme import constants, forms
from mongeampere.scheme.state import State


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
