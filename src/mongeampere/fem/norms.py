"""Errors against an exact solution."""

import math

import firedrake as fd
import numpy as np

from mongeampere.arrays import Array
from mongeampere.checks import require_finite
from mongeampere.fem import parallel
from mongeampere.fem.grid import Grid, Rule, tabulate
from mongeampere.fields import Field
from mongeampere.timing import phase

# A curved cell may bulge past the true boundary by this many diameters on a coarse mesh.
_BULGE = 1e-2
_EDGE_MIDPOINTS = np.array([[0.5, 0], [0, 0.5], [0.5, 0.5]])
_CELLS_SEARCHED = 2000


def lattice(degree: int) -> Array:
    """The points of the reference triangle at which the maximum is sought in the worst cells."""
    n = 4 * degree + 4
    return np.array([(i, j) for i in range(n + 1) for j in range(n + 1 - i)]) / n


@phase("errors")
def errors(u_h: fd.Function, u: Field, grid: Grid) -> dict[str, float]:
    def exact(points: Array) -> Array:
        values = u.limits(points, grid.boundary, _BULGE)
        with parallel.together(grid.comm):
            require_finite("u", values, points)
        return values

    def worst(cells: slice | Array, reference_points: Array, values: Array) -> Array:
        nodal = u_h.dat.data_ro_with_halos[grid.cell_nodes[cells]]
        computed = tabulate(grid.V, reference_points) @ nodal.T
        return np.abs(values.reshape(-1, len(reference_points)).T - computed).max(axis=0)

    vertices = grid.vertex_nodes
    at_vertices = np.abs(exact(grid.nodes[vertices]) - u_h.dat.data_ro[vertices])

    rule, by_cell = Rule(grid.mesh, 2 * grid.degree + 2), np.empty(grid.cells)
    value, gradient = rule.function(), rule.function(2)
    for cells, points in grid.chunks(rule.points):
        nodes = rule.nodes[cells].ravel()
        value.dat.data[nodes] = values = exact(points)
        gradient.dat.data[nodes] = u.limits(points, grid.boundary, _BULGE, gradient=True)
        on_edges = worst(cells, _EDGE_MIDPOINTS, exact(grid.points_in(cells, _EDGE_MIDPOINTS)))
        by_cell[cells] = np.maximum(worst(cells, rule.points, values), on_edges)
    suspects = np.argpartition(-by_cell, min(_CELLS_SEARCHED, grid.cells) - 1)[:_CELLS_SEARCHED]
    samples = lattice(grid.degree)
    searched = worst(suspects, samples, exact(grid.points_in(suspects, samples)))
    return {
        "Linferr": parallel.maximum(grid.comm, at_vertices),
        "L2err": math.sqrt(fd.assemble((value - u_h) ** 2 * rule.dx)),
        "H1err": math.sqrt(fd.assemble((gradient - fd.grad(u_h)) ** 2 * rule.dx)),
        "superr": parallel.maximum(grid.comm, np.concatenate([at_vertices, by_cell, searched])),
    }
