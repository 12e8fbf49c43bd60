"""Differences between discrete solutions, for problems with no exact one."""

import math

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.interpolation import prolong
from mongeampere.newton.state import State


def largest_difference(coarse: State, fine: State) -> float:
    """The maximum over the fine nodes."""
    u = fine.system.carried(coarse.u, coarse.grid)
    return parallel.maximum(fine.grid.comm, np.abs(u.dat.data_ro - fine.u.dat.data_ro))


def largest_differences(coarse: State, fine: State) -> tuple[float, float]:
    """Over the fine nodes, and over the coarse vertices, where no interpolation adds to it."""
    differences = fine.system.carried(coarse.u, coarse.grid).dat.data_ro - fine.u.dat.data_ro
    is_shared = np.isin(fine.grid.nodes @ [1, 1j], coarse.grid.corners @ [1, 1j])
    comm, sizes = fine.grid.comm, np.abs(differences)
    return parallel.maximum(comm, sizes), parallel.maximum(comm, sizes * is_shared)


def against_finest(
    solutions: dict[int, fd.Function], hierarchy: Hierarchy
) -> dict[int, dict[str, float]]:
    """The errors of each level but the finest, with the finest in the place of u."""
    finest = max(solutions)
    top, reference = hierarchy[finest], solutions[finest]
    errors = {}
    for level in sorted(solutions)[:-1]:
        grid, u = hierarchy[level], solutions[level]
        at_vertices = values_at_vertices(reference, grid) - u.dat.data_ro[grid.vertex_nodes]
        if level < hierarchy.base:
            level_above = min(hierarchy.base, finest)
            u = fd.Function(hierarchy[level_above].V).interpolate(u)
        for finer in range(max(level, hierarchy.base) + 1, finest + 1):
            u = prolong(u, hierarchy[finer - 1], hierarchy[finer])
        dx = fd.dx(degree=2 * top.degree)
        errors[level] = {
            "Linferr": parallel.maximum(grid.comm, np.abs(at_vertices)),
            "L2err": math.sqrt(fd.assemble((reference - u) ** 2 * dx)),
            "H1err": math.sqrt(fd.assemble(fd.grad(reference - u) ** 2 * dx)),
        }
    return errors


def values_at_vertices(u: fd.Function, grid: Grid) -> Array:
    points = grid.nodes[grid.vertex_nodes]
    return fd.PointEvaluator(u.function_space().mesh(), points, redundant=False).evaluate(u)
