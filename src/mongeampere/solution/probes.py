"""The values of a solution at points."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from mpi4py import MPI

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.mesh.grid import node_positions
from mongeampere.mesh.transfer.cellwise import basis_in
from mongeampere.mesh.transfer.locate import Locator
from mongeampere.solution.convexify import envelope_of


def evaluator(u: fd.Function, convexified: bool) -> Callable[[Array], Array]:
    """Of a convexified u it gives the envelope itself, which is convex between the nodes too."""
    return envelope_of(u) if convexified else _PointValues(u)


class _PointValues:
    """Each rank looks in its own cells; the one that has a point deepest inside gives its value.

    Firedrake's PointEvaluator compiles four kernels, and generates one again in every process.
    """

    def __init__(self, u: fd.Function) -> None:
        self._u, self._space = u, u.function_space()
        positions = node_positions(self._space.mesh(), self._space.ufl_element().degree())
        self._positions = numbering.by_cell(positions)
        corners = self._positions[:, elements.local_nodes(self._space, 0)]
        self._locator = Locator(corners, u.comm.size == 1) if len(corners) else None

    def __call__(self, points: Array) -> Array:
        comm, nodal = self._u.comm, self._u.dat.data_ro_with_halos
        points = comm.bcast(points)
        depths, values = np.full((2, len(points)), -np.inf)
        if self._locator:
            near = self._locator.is_near(points)
            cells = self._locator.cells_at(points[near])
            depths[near] = self._locator.depths(cells, points[near])
            basis = basis_in(self._space, self._positions, cells, points[near])
            values[near] = (basis * nodal[numbering.cell_nodes(self._u)[cells]]).sum(axis=1)
        deepest = depths.copy()
        comm.Allreduce(MPI.IN_PLACE, deepest, MPI.MAX)
        if np.isinf(deepest).any():
            raise InputError(
                "a probe is outside the solution's mesh; if that has moved, solve again"
            )
        values[depths < deepest] = -np.inf
        comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
        return values
