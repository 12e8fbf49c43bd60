"""Newton steps on the few nodes that hold most of the residual, with all others fixed.

A start from a coarser grid is poor only at corners, kinks and layers. Solving there first is
nonlinear elimination; it saves steps on the whole grid, and leaves the solution as it is.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.system import System

_LARGEST_CORE, _LARGEST_PATCH = 0.03, 0.1  # shares of the nodes
_ENOUGH, _PLENTY = 0.98, 0.999  # shares of the squared residual in the core
_LAYERS = 8  # of cells around the core
_SOLVED = 0.3  # of the residual outside the patch
_MOST_STEPS = 6
_INFINITY = int(np.float64(np.inf).view(np.int64))


@phase("patches")
def eliminate(system: System, eps: float, x: PETSc.Vec, shift: Callable[[float], float]) -> None:
    """Move x, unless its residual is spread too widely or would not fall."""
    result = x.duplicate()
    system.residual.evaluate(eps, x, result)
    core = _core(system.grid, result)
    if core is None:
        return
    patch, before = _Patch(system, _grown(system.grid, core)), result.norm()
    start, outside = x.array_r[patch.own], math.sqrt(max(before**2 - patch.norm(result) ** 2, 0))
    for _ in range(_MOST_STEPS):
        system.residual.linearise(shift(math.hypot(patch.norm(result), outside)), patch.assemblers)
        x.array_w[patch.own] -= patch.solution(result)
        system.residual.evaluate(eps, x, result, patch.assemblers)
        if not _SOLVED * outside < patch.norm(result) < math.inf:
            break
    if not patch.norm(result) < before:
        x.array_w[patch.own] = start


def _core(grid: Grid, residual: PETSc.Vec) -> Array | None:
    squares = residual.array_r[::2] ** 2 + residual.array_r[1::2] ** 2
    most = math.ceil(_LARGEST_CORE * grid.V.dim())
    largest, total = np.sort(squares)[::-1][:most], residual.norm() ** 2
    negated, held = -largest, np.r_[0, largest.cumsum()]

    def count_and_sum(bits: int) -> Array:
        """Of the squares on all ranks that are at least the float with these bits."""
        count = np.searchsorted(negated, -np.int64(bits).view(float), side="right")
        return grid.comm.allreduce(np.array([count, held[count]]))

    def is_too_few(bits: int) -> bool:
        return bool((count_and_sum(bits) < [most, _PLENTY * total]).all())

    # Positive floats are in the order of their bits, so bisection ends on the very square.
    least = max(bisect_left(range(_INFINITY), True, key=is_too_few) - 1, 0)
    if not count_and_sum(least)[1] > _ENOUGH * total:
        return None
    return squares >= np.int64(least).view(float)


def _grown(grid: Grid, is_member: Array) -> Array:
    for _ in range(_LAYERS):
        larger = grid.grown(is_member)
        if parallel.total(grid.comm, larger) > _LARGEST_PATCH * grid.V.dim():
            break
        is_member = larger
    return is_member


class _Patch:
    def __init__(self, system: System, is_member: Array) -> None:
        self._system, nodes = system, np.flatnonzero(is_member)
        self.own = (2 * nodes[:, None] + [0, 1]).ravel()
        first = system.jacobian.matrix.getOwnershipRange()[0] // 2
        self._rows = PETSc.IS().createBlock(
            2, (first + nodes).astype(PETSc.IntType), system.grid.comm
        )
        self.assemblers = system.residual.assemblers(system.grid.cells_with(is_member))

    def norm(self, vector: PETSc.Vec) -> float:
        return math.sqrt(parallel.total(self._system.grid.comm, vector.array_r[self.own] ** 2))

    def solution(self, residual: PETSc.Vec) -> Array:
        matrix = self._system.jacobian.matrix.createSubMatrix(self._rows, self._rows)
        step, right = matrix.createVecs()
        right.array_w[:] = residual.array_r[self.own]
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        preset = presets.PATCH_LU if matrix.comm.size == 1 else presets.PATCH_SCHWARZ
        with destroyed(matrix), destroyed(ksp), options_for(ksp, preset, UserOptions()):
            ksp.setFromOptions()
            ksp.solve(right, step)
            return step.array_r.copy() if ksp.getConvergedReason() > 0 else np.zeros(len(self.own))
