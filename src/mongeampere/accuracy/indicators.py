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
from mongeampere.newton.grid_solver import State
from mongeampere.scheme import constants, forms

# With cubics, the mass that was spread where f jumps can make all of the error.
_QUADRATURE_WEIGHT_FOR_CUBICS = 1.5


@dataclass(frozen=True)
class Indicators:
    """The paper's residual estimator, and where ε limits the control: by cell, and in all."""

    eta: fd.Function  # η_K
    on_edge: fd.Function  # the fraction of each cell where the control is on the edge of S(ε)
    estimator: float  # η
    edge_fraction: float  # the same fraction of the domain


@phase("estimator")
def indicators(state: State) -> Indicators:
    """η_K² = ∫_K F(Dw_h)² + σ² (rot w_h)²"""
    grid = state.grid
    step_1 = state.step_1
    density = forms.estimator_density(step_1.F, fd.Constant(constants.sigma(state.eps)), step_1.w)
    areas, squares, areas_on_edge = _cell_integrals(grid, [1, density, step_1.on_edge])
    return Indicators(
        eta=_cell_field(grid, np.sqrt(squares), "estimator"),
        on_edge=_cell_field(grid, areas_on_edge / areas, "edge_share"),
        estimator=math.sqrt(parallel.total(grid.comm, squares)),
        edge_fraction=parallel.total(grid.comm, areas_on_edge) / parallel.total(grid.comm, areas),
    )


def edge_fraction(state: State) -> float:
    """Return the fraction of the domain on which ε limits the control.

    This needs no assembly. It differs from that of `indicators` by taking curved cells as straight.
    """
    on_edge = state.step_1.on_edge.dat.data_ro
    return state.grid.integral(on_edge) / state.grid.integral(np.ones_like(on_edge))


def local_errors(state: State) -> Array:
    """e_K = (∫_K (w_h − ∇u_h)ᵀ A (w_h − ∇u_h))^½ + the error from integrating f on K

    A is the cell's mean control, scaled to determinant 1. So e_K has the units of u, and no linear
    map of determinant 1 changes it.
    """
    from_f = state.system.right_hand_side.quadrature_errors()
    return _mismatch_in_norm(state, state.remembered(mean_control)) + from_f


def local_errors_for_cubics(state: State) -> Array:
    """Return e_K with the cell's shape for A, which does not overrate a cell that misfits A."""
    shapes = state.grid.edge_moments / (2 * math.sqrt(3) * state.grid.areas())
    from_f = state.system.right_hand_side.quadrature_errors()
    return _mismatch_in_norm(state, shapes) + _QUADRATURE_WEIGHT_FOR_CUBICS * from_f


def mean_control(state: State) -> Array:
    """Return the control's entries xx, xy and yy on each cell, scaled to determinant 1."""
    residual = state.system.residual
    rule = state.grid.rule
    w = residual.admissible(state.step_1.w)
    residual.evaluate(state.eps, w, w.duplicate())  # a state does not keep its control
    control = residual.form.maximiser.control.dat.data_ro
    mean = control.T[:, rule.nodes] @ rule.weights
    xx, xy, yy = mean
    return mean / np.sqrt(np.maximum(xx * yy - xy**2, 1e-16))


def _mismatch_in_norm(state: State, matrices: Array) -> Array:
    """(∫_K mᵀ A m)^½ for m = w_h − ∇u_h, with the entries xx, xy and yy of each cell's A"""
    multiplicities = np.array([1, 2, 1])
    squares = multiplicities @ (matrices * state.remembered(_mismatch_moments))
    return np.sqrt(squares.clip(0))


def _mismatch_moments(state: State) -> Array:
    """Return the entries xx, xy and yy of ∫_K m mᵀ for m = w_h − ∇u_h; shape (3, cells)."""
    grid = state.grid
    rule = Rule(grid.mesh, 2 * grid.degree)
    basis = elements.tabulate(grid.V, rule.points)
    w = state.gradient.dat.data_ro_with_halos
    u = state.u.dat.data_ro_with_halos
    moments = np.empty((3, grid.cells))
    for cells, _ in grid.chunks(rule.points):
        ux, uy, determinant = grid.derivatives(u, cells, rule.points)
        mx = w[grid.cell_nodes[cells], 0] @ basis.T - ux
        my = w[grid.cell_nodes[cells], 1] @ basis.T - uy
        products = np.array([mx * mx, mx * my, my * my])
        moments[:, cells] = (products * np.abs(determinant)) @ rule.weights / 2
    return moments


def _cell_integrals(grid: Grid, densities: list[Any]) -> Array:
    """Integrate each density over each cell. One form serves all, since each form is a kernel."""
    space = fd.VectorFunctionSpace(grid.mesh, "DG", 0, dim=len(densities))
    integrals = fd.assemble(fd.dot(fd.as_vector(densities), fd.TestFunction(space)) * grid.rule.dx)
    return integrals.dat.data_ro.reshape(-1, len(densities)).T


def _cell_field(grid: Grid, values: Array, name: str) -> fd.Function:
    field = fd.Function(fd.FunctionSpace(grid.mesh, "DG", 0), name=name)
    field.dat.data_wo[:] = values
    return field
