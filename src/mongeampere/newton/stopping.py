"""When Newton's method has converged, at any scale of u and of the domain."""

import math
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING
from mongeampere.mesh.grid import Grid

#: The tolerance at which an iterate is good enough to start the next level from.
ROUGH = 0.03

_LONGEST_WAY = 100  # from a poor start, the way travelled counts as 1/100 of w at most
# The residual may be this multiple of the tolerance; less at small ε, where it says less.
_RESIDUAL_LEEWAY, _RESIDUAL_LEEWAY_OVER_EPS = 10, 1e5


class NormOfU:
    """It measures a change of w by the largest change of u that it makes along a cell's edge.

    No linear map of the domain alters that. The Euclidean norm sees only the thinnest cells.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._w = grid, fd.Function(grid.W)
        self._edges = grid.edges.transpose(0, 2, 1).copy()

    def __call__(self, vector: PETSc.Vec) -> float:
        self._w.dat.data_wo[:] = vector.array_r.reshape(-1, 2)
        at_nodes = self._w.dat.data_ro_with_halos[self._grid.cell_nodes]
        return parallel.maximum(self._grid.comm, np.abs(at_nodes @ self._edges))


@dataclass(frozen=True)
class Step:
    """These are lengths after a step, all in one norm."""

    change: float  # the last step
    travelled: float  # from the start; nan before the first step
    size: float  # of w

    def is_small(self, tolerance: float) -> bool:
        """Judge the step by the way travelled, which from a coarser level measures the error."""
        return self.change <= tolerance * min(self.travelled, self.size / _LONGEST_WAY)


@dataclass(frozen=True)
class Defect:
    """These are Euclidean norms. The residual scales like w's root mean square."""

    residual: float
    size: float  # of w
    unknowns: int

    def is_rounding(self, noise: float) -> bool:
        return self.residual <= ROUNDING * self.size + noise

    def is_small(self, tolerance: float, eps: float) -> bool:
        leeway = min(_RESIDUAL_LEEWAY, _RESIDUAL_LEEWAY_OVER_EPS * eps)
        return self.residual <= tolerance * leeway * self.size / math.sqrt(self.unknowns)
