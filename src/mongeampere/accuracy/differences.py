"""Differences between discrete solutions, for problems with no exact one."""

import math

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.mesh.transfer.interpolation import interpolation


def against_finest(
    solutions: dict[int, fd.Function], hierarchy: Hierarchy
) -> dict[int, dict[str, float]]:
    """Return the errors of each level but the finest, with the finest in the place of u."""
    finest = max(solutions)
    top, reference = hierarchy[finest], solutions[finest]
    errors, at_points = {}, Cellwise.of(reference)
    for level in sorted(solutions)[:-1]:
        grid, u = hierarchy[level], solutions[level]
        at_vertices = (
            at_points(grid.nodes[grid.vertex_nodes])[:, 0] - u.dat.data_ro[grid.vertex_nodes]
        )
        if level < hierarchy.base:
            level_above = min(hierarchy.base, finest)
            u = fd.Function(hierarchy[level_above].V).interpolate(u)
        for finer in range(max(level, hierarchy.base) + 1, finest + 1):
            u = interpolation(hierarchy[finer - 1], hierarchy[finer])(u)
        dx = fd.dx(degree=2 * top.degree)
        errors[level] = {
            "Linferr": parallel.maximum(grid.comm, np.abs(at_vertices)),
            "L2err": math.sqrt(fd.assemble((reference - u) ** 2 * dx)),
            "H1err": math.sqrt(fd.assemble(fd.grad(reference - u) ** 2 * dx)),
        }
    return errors
