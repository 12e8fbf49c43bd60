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

# The core is the fewest nodes that hold nearly all of the squared residual.
_WANTED_IN_CORE = 0.999
_NEEDED_IN_CORE = 0.98
_LARGEST_CORE = 0.03  # of the nodes
# The patch is the core with layers of cells around it.
_LAYERS = 8
_LARGEST_PATCH = 0.1  # of the nodes

_SOLVED = 0.3  # the residual on the patch, over that outside it
_MOST_STEPS = 6
_BITS_OF_INFINITY = int(np.float64(np.inf).view(np.int64))


@phase("patches")
def eliminate(system: System, eps: float, x: PETSc.Vec, shift_at: Callable[[float], float]) -> None:
    """Improve x on the patch, unless its residual is spread too widely or would not fall.

    `shift_at` gives the Jacobian's shift for a norm of the residual.
    """
    residual = x.duplicate()
    system.residual.evaluate(eps, x, residual)
    core = _core(system.grid, residual)
    if core is None:
        return
    patch = Patch(system, _with_layers(system.grid, core))
    initial_values = x.array_r[patch.unknowns]
    initial_norm = residual.norm()
    inside = patch.norm(residual)
    outside = math.sqrt(max(initial_norm**2 - inside**2, 0))

    for _ in range(_MOST_STEPS):
        system.residual.linearise(shift_at(math.hypot(inside, outside)), patch.assemblers)
        x.array_w[patch.unknowns] -= patch.newton_step(residual)
        system.residual.evaluate(eps, x, residual, patch.assemblers)
        inside = patch.norm(residual)
        if inside <= _SOLVED * outside or not math.isfinite(inside):
            break
    has_improved = inside < initial_norm
    if not has_improved:
        x.array_w[patch.unknowns] = initial_values


def _core(grid: Grid, residual: PETSc.Vec) -> Array | None:
    """Tell for each own node whether it is in the core. Return None if there is no small core."""
    squares = residual.array_r[::2] ** 2 + residual.array_r[1::2] ** 2
    total = residual.norm() ** 2
    most_nodes = math.ceil(_LARGEST_CORE * grid.V.dim())
    descending = np.sort(squares)[::-1][:most_nodes]
    negated = -descending  # searchsorted needs a rising order
    partial_sums = np.r_[0, descending.cumsum()]

    def count_and_sum(threshold: float) -> Array:
        """Count the squares on all ranks that reach the threshold, and add them up."""
        count = np.searchsorted(negated, -threshold, side="right")
        return grid.comm.allreduce(np.array([count, partial_sums[count]]))

    def leaves_too_few(bits: int) -> bool:
        count, held = count_and_sum(_float_with(bits))
        return bool(count < most_nodes and held < _WANTED_IN_CORE * total)

    # Positive floats are in the order of their bits, so this bisection ends exactly on a square.
    first_too_high = bisect_left(range(_BITS_OF_INFINITY), True, key=leaves_too_few)
    threshold = _float_with(max(first_too_high - 1, 0))
    _, held = count_and_sum(threshold)
    return squares >= threshold if held > _NEEDED_IN_CORE * total else None


def _float_with(bits: int) -> float:
    return float(np.int64(bits).view(float))


def _with_layers(grid: Grid, is_member: Array) -> Array:
    for _ in range(_LAYERS):
        larger = grid.grown(is_member)
        if parallel.total(grid.comm, larger) > _LARGEST_PATCH * grid.V.dim():
            break
        is_member = larger
    return is_member


class Patch:
    """The equations and unknowns of a system at some of its nodes."""

    def __init__(self, system: System, is_member: Array) -> None:
        self._matrix = system.jacobian.matrix
        self._comm = system.grid.comm
        nodes = np.flatnonzero(is_member)
        #: Their places in this rank's part of a vector.
        self.unknowns = (2 * nodes[:, None] + [0, 1]).ravel()
        first_own_node = self._matrix.getOwnershipRange()[0] // 2
        global_nodes = (first_own_node + nodes).astype(PETSc.IntType)
        self._rows = PETSc.IS().createBlock(2, global_nodes, self._comm)
        self.assemblers = system.residual.form.assemblers(system.grid.cells_with(is_member))

    def norm(self, vector: PETSc.Vec) -> float:
        return math.sqrt(parallel.total(self._comm, vector.array_r[self.unknowns] ** 2))

    def newton_step(self, residual: PETSc.Vec) -> Array:
        """Solve with the patch's block of the Jacobian. If that fails, the step is 0."""
        matrix = self._matrix.createSubMatrix(self._rows, self._rows)
        step, load = matrix.createVecs()
        load.array_w[:] = residual.array_r[self.unknowns]
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        with destroyed(matrix), destroyed(ksp), options_for(ksp, presets.PATCH_ILU, UserOptions()):
            ksp.setFromOptions()
            ksp.solve(load, step)
            if ksp.getConvergedReason() <= 0:
                return np.zeros(len(self.unknowns))
            return step.array_r.copy()
