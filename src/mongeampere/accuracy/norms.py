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
def errors(u_h: fd.Function, u: Field, grid: Grid) -> dict[str, float]:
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
    for cells, points in grid.chunks(rule.points):
        values, ux, uy = (row.reshape(-1, len(rule.points)) for row in exact_with_gradient(points))
        sampled = error(cells, rule.points, values)
        worst[cells] = reduce(np.maximum, sampled.T)
        ux_h, uy_h, determinant = grid.slopes(u_h.dat.data_ro_with_halos, cells, rule.points)
        dx = np.abs(determinant) * rule.weights / 2
        l2 += np.sum(sampled**2 * dx)
        h1 += np.sum(((ux - ux_h) ** 2 + (uy - uy_h) ** 2) * dx)

    suspects = np.argpartition(-worst, min(_CELLS_SEARCHED, grid.cells) - 1)[:_CELLS_SEARCHED]
    samples = lattice(4 * grid.degree + 4)
    searched = error(suspects, samples, exact(grid.points_in(suspects, samples))).ravel()
    vertices = grid.vertex_nodes
    at_vertices = np.abs(exact(grid.nodes[vertices]) - u_h.dat.data_ro[vertices])
    return {
        "Linferr": parallel.maximum(grid.comm, at_vertices),
        "L2err": math.sqrt(grid.comm.allreduce(l2)),
        "H1err": math.sqrt(grid.comm.allreduce(h1)),
        "superr": parallel.maximum(grid.comm, np.concatenate([at_vertices, worst, searched])),
    }
