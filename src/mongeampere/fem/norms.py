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


def lattice(degree: int) -> Array:
    """The points of the reference triangle, other than its vertices, at which maxima are sought."""
    n = 2 * degree + 2
    return np.array([(i, j) for i in range(n) for j in range(min(n + 1 - i, n))][1:]) / n


@phase("errors")
def errors(u_h: fd.Function, u: Field, grid: Grid) -> dict[str, float]:
    def exact(points: Array) -> Array:
        values = u.limits(points, grid.boundary, _BULGE)
        with parallel.together(grid.comm):
            require_finite("u", values, points)
        return values

    vertices = grid.vertex_nodes
    at_vertices = np.abs(exact(grid.nodes[vertices]) - u_h.dat.data_ro[vertices])
    largest = [np.max(at_vertices, initial=0)]
    samples, nodal = lattice(grid.degree), u_h.dat.data_ro_with_halos
    basis = tabulate(grid.V, samples)
    for cells, points in grid.chunks(samples):
        computed = nodal[grid.cell_nodes[cells]] @ basis.T
        largest.append(np.max(np.abs(exact(points) - computed.ravel()), initial=0))

    rule = Rule(grid.mesh, 2 * grid.degree + 2)
    value, gradient = rule.function(), rule.function(2)
    for cells, points in grid.chunks(rule.points):
        nodes = rule.nodes[cells].ravel()
        value.dat.data[nodes] = exact(points)
        gradient.dat.data[nodes] = u.limits(points, grid.boundary, _BULGE, gradient=True)
    return {
        "Linferr": parallel.maximum(grid.comm, at_vertices),
        "L2err": math.sqrt(fd.assemble((value - u_h) ** 2 * rule.dx)),
        "H1err": math.sqrt(fd.assemble((gradient - fd.grad(u_h)) ** 2 * rule.dx)),
        "superr": parallel.maximum(grid.comm, np.array(largest)),
    }
