"""What a solution says of its own error, cell by cell."""

import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.backend import elements
from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import Rule
from mongeampere.newton.state import State
from mongeampere.scheme import constants, forms

_FOR_ROUGH_F = 1.5  # with cubics, the mass that was spread can make all of the error


@dataclass(frozen=True)
class Indicators:
    eta: fd.Function  # η_T
    on_edge: fd.Function  # the share of the cell where the control is on the edge of S(ε)
    estimator: float
    edge_share: float


def _cell_integrals(grid: Grid, densities: list[Any], dx: Any) -> Array:
    """Integrate each density over each cell. One form serves all, since each is a kernel."""
    space = fd.VectorFunctionSpace(grid.mesh, "DG", 0, dim=len(densities))
    integrals = fd.assemble(fd.dot(fd.as_vector(densities), fd.TestFunction(space)) * dx)
    return integrals.dat.data_ro.reshape(-1, len(densities)).T


def _cell_field(grid: Grid, values: Array, name: str) -> fd.Function:
    field = fd.Function(fd.FunctionSpace(grid.mesh, "DG", 0), name=name)
    field.dat.data_wo[:] = values
    return field


@phase("estimator")
def indicators(state: State) -> Indicators:
    grid, newton = state.grid, state.newton
    density = forms.estimator_density(newton.F, fd.Constant(constants.sigma(state.eps)), newton.w)
    areas, squares, on_edge = _cell_integrals(grid, [1, density, newton.on_edge], grid.rule.dx)
    return Indicators(
        _cell_field(grid, np.sqrt(squares), "estimator"),
        _cell_field(grid, on_edge / areas, "edge_share"),
        math.sqrt(parallel.total(grid.comm, squares)),
        parallel.total(grid.comm, on_edge) / parallel.total(grid.comm, areas),
    )


def edge_share(state: State) -> float:
    """Return nearly `Indicators.edge_share`, with no assembly; curved cells count as straight."""
    grid, on_edge = state.grid, state.newton.on_edge.dat.data_ro
    return grid.integral(on_edge) / grid.integral(np.ones_like(on_edge))


def mismatch_moments(state: State) -> Array:
    """Return the entries xx, xy and yy of ∫_T (w_h − ∇u_h)(w_h − ∇u_h)ᵀ; shape (3, cells)."""
    grid, result = state.grid, np.empty((3, state.grid.cells))
    rule = Rule(grid.mesh, 2 * grid.degree)
    basis, w = elements.tabulate(grid.V, rule.points), state.gradient.dat.data_ro_with_halos
    for cells, _ in grid.chunks(rule.points):
        *slopes, determinant = grid.slopes(state.u.dat.data_ro_with_halos, cells, rule.points)
        x, y = (w[grid.cell_nodes[cells], k] @ basis.T - slopes[k] for k in (0, 1))
        result[:, cells] = (
            (np.array([x * x, x * y, y * y]) * np.abs(determinant)) @ rule.weights / 2
        )
    return result


def mean_control(state: State) -> Array:
    """Return the control's entries xx, xy and yy on each cell, scaled to determinant 1."""
    residual, rule = state.system.residual, state.grid.rule
    w = residual.admissible(state.newton.w)
    residual.evaluate(state.eps, w, w.duplicate())  # a state does not keep its control
    control = residual.maximiser.control.dat.data_ro
    xx, xy, yy = mean = control.T[:, rule.nodes] @ rule.weights
    return mean / np.sqrt(np.maximum(xx * yy - xy**2, 1e-16))


def local_errors(state: State) -> Array:
    """Return the root of ∫_T (w − ∇u_h)ᵀ A (w − ∇u_h), which no map of determinant 1 changes."""
    from_f = state.system.residual.right_hand_side.errors()
    return _mismatches(state, state.remembered(mean_control)) + from_f


def errors_along_edges(state: State) -> Array:
    """Return the same with the cell's shape for A. A cell that misfits A is not overrated."""
    shapes = state.grid.edge_moments / (2 * math.sqrt(3) * state.grid.areas())
    from_f = state.system.residual.right_hand_side.errors()
    return _mismatches(state, shapes) + _FOR_ROUGH_F * from_f


def _mismatches(state: State, matrices: Array) -> Array:
    return np.sqrt((np.array([1, 2, 1]) @ (matrices * state.remembered(mismatch_moments))).clip(0))
