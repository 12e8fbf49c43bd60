"""Errors against an exact solution.

They are summed over runs of cells: u is known at points only, and holding it at all quadrature
points for Firedrake to integrate would take more memory than the solve.
"""

import math
from collections import defaultdict
from functools import reduce

import firedrake as fd
import numpy as np

from mongeampere.backend.elements import tabulate
from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import Rule, lattice
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.fields import Field

# A curved cell may bulge past the true boundary by this many diameters on a coarse mesh.
_BULGE = 1e-2
_CELLS_SEARCHED = 2000  # for the largest error inside a cell


@phase("errors")
def errors(
    u_h: fd.Function, u: Field, grid: Grid, w_h: fd.Function | None = None, in_H2: bool = False
) -> dict[str, float]:
    """Return the errors of u_h. With w_h add ‖∇u − w_h‖, and if u is `in_H2` also ‖D²u − Dw_h‖."""
    rule = Rule(grid.mesh, 2 * grid.degree + 2)
    squares: dict[str, float] = defaultdict(float)
    largest_in_cell = np.empty(grid.cells)
    for cells, points in grid.chunks(rule.points):
        rows = _values_and_gradient(u, grid, points)
        values, ux, uy = (row.reshape(-1, len(rule.points)) for row in rows)
        ux_h, uy_h, determinant = grid.derivatives(u_h.dat.data_ro_with_halos, cells, rule.points)
        dx = np.abs(determinant) * rule.weights / 2
        error = _error_in_cells(u_h, values, grid, cells, rule.points)
        largest_in_cell[cells] = reduce(np.maximum, error.T)

        squares["L2err"] += np.sum(error**2 * dx)
        squares["H1err"] += np.sum(((ux - ux_h) ** 2 + (uy - uy_h) ** 2) * dx)
        if w_h is not None:
            squares["werr"] += np.sum(_squared_error_of_w(w_h, (ux, uy), grid, cells, rule) * dx)
        if w_h is not None and in_H2:
            hessian = u.hessian(points)
            squares["Dwerr"] += np.sum(_squared_error_of_Dw(w_h, hessian, grid, cells, rule) * dx)
    integral_norms = {key: math.sqrt(grid.comm.allreduce(value)) for key, value in squares.items()}

    between_points = _errors_in_worst_cells(u_h, u, grid, largest_in_cell)
    vertices = grid.vertex_nodes
    at_vertices = np.abs(_values(u, grid, grid.nodes[vertices]) - u_h.dat.data_ro[vertices])
    everywhere = np.concatenate([at_vertices, largest_in_cell, between_points])
    return {
        "Linferr": parallel.maximum(grid.comm, at_vertices),
        "L2err": integral_norms.pop("L2err"),
        "H1err": integral_norms.pop("H1err"),
        "superr": parallel.maximum(grid.comm, everywhere),
        **integral_norms,
    }


def _values(u: Field, grid: Grid, points: Array) -> Array:
    values = u.limits(points, grid.boundary, _BULGE)
    with parallel.together(grid.comm):
        require_finite("u", values, points)
    return values


def _values_and_gradient(u: Field, grid: Grid, points: Array) -> Array:
    """Return the rows u, ux and uy. Where one has no value, take its limit from inside."""
    rows = u.with_gradient(points)
    if all(grid.comm.allgather(np.isfinite(rows).all())):
        return rows
    return np.vstack([_values(u, grid, points), u.limits(points, grid.boundary, _BULGE, True).T])


def _error_in_cells(
    u_h: fd.Function, exact: Array, grid: Grid, cells: slice | Array, reference_points: Array
) -> Array:
    """Return |u − u_h| at these points of each cell, given the `exact` values there."""
    nodal = u_h.dat.data_ro_with_halos[grid.cell_nodes[cells]]
    computed = nodal @ tabulate(grid.V, reference_points).T
    return np.abs(exact.reshape(computed.shape) - computed)


def _errors_in_worst_cells(u_h: fd.Function, u: Field, grid: Grid, by_cell: Array) -> Array:
    """Sample |u − u_h| finely in the cells where the quadrature points have shown the most."""
    count = min(_CELLS_SEARCHED, grid.cells)
    cells = np.argpartition(-by_cell, count - 1)[:count]
    points = lattice(4 * grid.degree + 4)
    exact = _values(u, grid, grid.points_in(cells, points))
    return _error_in_cells(u_h, exact, grid, cells, points).ravel()


def _squared_error_of_w(
    w_h: fd.Function, gradient: tuple[Array, Array], grid: Grid, cells: slice, rule: Rule
) -> Array:
    """Return |∇u − w_h|² at the rule's points in these cells."""
    basis = tabulate(grid.V, rule.points).T
    nodes = grid.cell_nodes[cells]
    wx, wy = (component[nodes] @ basis for component in w_h.dat.data_ro_with_halos.T)
    ux, uy = gradient
    return (ux - wx) ** 2 + (uy - wy) ** 2


def _squared_error_of_Dw(
    w_h: fd.Function, hessian: Array, grid: Grid, cells: slice, rule: Rule
) -> Array:
    """Return |D²u − Dw_h|² at the rule's points in these cells, in the Frobenius norm."""
    uxx, uxy, uyy = hessian.reshape(3, -1, len(rule.points))
    wx, wy = w_h.dat.data_ro_with_halos.T
    wxx, wxy, _ = grid.derivatives(wx, cells, rule.points)
    wyx, wyy, _ = grid.derivatives(wy, cells, rule.points)
    squares = (uxx - wxx) ** 2 + (uxy - wxy) ** 2 + (uxy - wyx) ** 2 + (uyy - wyy) ** 2
    # A point may fall on a singularity, or outside the domain where a curved cell bulges.
    return np.where(np.isfinite(squares), squares, 0)
