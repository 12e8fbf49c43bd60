"""Differences between discrete solutions, for problems with no exact one."""

import math

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.mesh.transfer.interpolation import interpolation


def against_finest(solutions: list[fd.Function], hierarchy: Hierarchy) -> list[dict[str, float]]:
    """Return the errors of the solutions on levels 0, 1, …, with the last in the place of u."""
    *coarser, reference = solutions
    finest = len(coarser)
    at_points = Cellwise.of(reference)
    errors = []
    for level, u in enumerate(coarser):
        largest = _largest_at_vertices(u, at_points, hierarchy[level])
        if level < hierarchy.base:
            level_above = min(hierarchy.base, finest)
            u = fd.Function(hierarchy[level_above].V).interpolate(u)
        for finer in range(max(level, hierarchy.base) + 1, finest + 1):
            u = interpolation(hierarchy[finer - 1], hierarchy[finer])(u)
        l2, h1 = _norms_of_difference(u, reference, hierarchy[finest])
        errors.append({"Linferr": largest, "L2err": l2, "H1err": h1})
    return errors


def between_neighbours(
    solutions: list[fd.Function], hierarchy: Hierarchy
) -> list[dict[str, float]]:
    """Return for levels 1, 2, … the norms of the solution less the one on the level below."""
    differences = []
    for level in range(1, len(solutions)):
        grid = hierarchy[level]
        u = solutions[level]
        below = interpolation(hierarchy[level - 1], grid)(solutions[level - 1])
        largest = parallel.maximum(grid.comm, np.abs(u.dat.data_ro - below.dat.data_ro))
        l2, h1 = _norms_of_difference(below, u, grid)
        differences.append({"Linfdiff": largest, "L2diff": l2, "H1diff": h1})
    return differences


def _largest_at_vertices(u: fd.Function, reference: Cellwise, grid: Grid) -> float:
    vertices = grid.vertex_nodes
    difference = reference(grid.nodes[vertices])[:, 0] - u.dat.data_ro[vertices]
    return parallel.maximum(grid.comm, np.abs(difference))


def _norms_of_difference(u: fd.Function, reference: fd.Function, grid: Grid) -> tuple[float, float]:
    """Return its L² norm and its H¹ seminorm."""
    dx = fd.dx(degree=2 * grid.degree)
    l2 = math.sqrt(fd.assemble((reference - u) ** 2 * dx))
    h1 = math.sqrt(fd.assemble(fd.grad(reference - u) ** 2 * dx))
    return l2, h1
