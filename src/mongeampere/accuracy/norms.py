"""Errors against an exact solution.

They are summed over runs of cells: u is known at points only, and holding it at all quadrature
points for Firedrake to integrate would take more memory than the solve.
"""

import math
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
_CELLS_SEARCHED = 2000


@phase("errors")
def errors(
    u_h: fd.Function, u: Field, grid: Grid, w_h: fd.Function | None = None, in_H2: bool = False
) -> dict[str, float]:
    """Return the errors of u_h. With w_h add ‖∇u − w_h‖, and if u is `in_H2` also ‖D²u − Dw_h‖."""

    def exact(points: Array) -> Array:
        values = u.limits(points, grid.boundary, _BULGE)
        with parallel.together(grid.comm):
            require_finite("u", values, points)
        return values

    def exact_with_gradient(points: Array) -> Array:
        rows = u.with_gradient(points)
        if any(grid.comm.allgather(not np.isfinite(rows).all())):
            return np.vstack([exact(points), u.limits(points, grid.boundary, _BULGE, True).T])
        return rows

    def error(cells: slice | Array, reference_points: Array, values: Array) -> Array:
        nodal = u_h.dat.data_ro_with_halos[grid.cell_nodes[cells]]
        computed = nodal @ tabulate(grid.V, reference_points).T
        return np.abs(values.reshape(computed.shape) - computed)

    rule, worst, l2, h1 = Rule(grid.mesh, 2 * grid.degree + 2), np.empty(grid.cells), 0.0, 0.0
    w_squared = Dw_squared = 0.0
    for cells, points in grid.chunks(rule.points):
        values, ux, uy = (row.reshape(-1, len(rule.points)) for row in exact_with_gradient(points))
        sampled = error(cells, rule.points, values)
        worst[cells] = reduce(np.maximum, sampled.T)
        ux_h, uy_h, determinant = grid.slopes(u_h.dat.data_ro_with_halos, cells, rule.points)
        dx = np.abs(determinant) * rule.weights / 2
        l2 += np.sum(sampled**2 * dx)
        h1 += np.sum(((ux - ux_h) ** 2 + (uy - uy_h) ** 2) * dx)
        if w_h is not None:
            w_squared += np.sum(_squared_error_of_w(w_h, (ux, uy), grid, cells, rule) * dx)
        if w_h is not None and in_H2:
            Dw_squared += np.sum(
                _squared_error_of_Dw(w_h, u.hessian(points), grid, cells, rule) * dx
            )

    suspects = np.argpartition(-worst, min(_CELLS_SEARCHED, grid.cells) - 1)[:_CELLS_SEARCHED]
    samples = lattice(4 * grid.degree + 4)
    searched = error(suspects, samples, exact(grid.points_in(suspects, samples))).ravel()
    vertices = grid.vertex_nodes
    at_vertices = np.abs(exact(grid.nodes[vertices]) - u_h.dat.data_ro[vertices])
    found = {
        "Linferr": parallel.maximum(grid.comm, at_vertices),
        "L2err": math.sqrt(grid.comm.allreduce(l2)),
        "H1err": math.sqrt(grid.comm.allreduce(h1)),
        "superr": parallel.maximum(grid.comm, np.concatenate([at_vertices, worst, searched])),
    }
    if w_h is not None:
        found["werr"] = math.sqrt(grid.comm.allreduce(w_squared))
    if w_h is not None and in_H2:
        found["Dwerr"] = math.sqrt(grid.comm.allreduce(Dw_squared))
    return found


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
    wxx, wxy, _ = grid.slopes(wx, cells, rule.points)
    wyx, wyy, _ = grid.slopes(wy, cells, rule.points)
    squares = (uxx - wxx) ** 2 + (uxy - wxy) ** 2 + (uxy - wyx) ** 2 + (uyy - wyy) ** 2
    # A point may fall on a singularity, or outside the domain where a curved cell bulges.
    return np.where(np.isfinite(squares), squares, 0)
