"""The smoother of multigrid on large meshes: ILU(1), with its factors in single precision.

It is PETSc's block Jacobi with ILU(1), up to rounding. But those factors are the largest thing in
a solve, and reading them takes most of a smoothing step. PETSc cannot store them in less space.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.backend.kernels import ArrayKernel
from mongeampere.backend.petsc_arrays import BlockRows, own_block_rows
from mongeampere.base.arrays import Array

_INDEX_TYPE = f"#include <stdint.h>\ntypedef {np.dtype(PETSc.IntType).name}_t Index;\n"
_SOURCE = _INDEX_TYPE + Path(__file__).with_suffix(".c").read_text()
_DTYPES = float, np.float32, PETSc.IntType


class _Factors(NamedTuple):
    lower: BlockRows
    upper: BlockRows
    inverse_diagonal: Array


class BlockILU:
    """A preconditioner of PETSc's type `python`, for a BAIJ matrix with 2 × 2 blocks.

    Each rank factors its own rows and columns. The matrix's pattern must not change.
    """

    def __init__(self) -> None:
        self._factors: _Factors | None = None

    def create(self, pc: PETSc.PC) -> None:
        comm = pc.comm.tompi4py()
        self._find_pattern = ArrayKernel(_SOURCE, "find_pattern", comm, _DTYPES)
        self._factor = ArrayKernel(_SOURCE, "factor", comm, _DTYPES)
        self._substitute = ArrayKernel(_SOURCE, "substitute", comm, _DTYPES)

    def setUp(self, pc: PETSc.PC) -> None:
        """Factor the matrix. PETSc calls this whenever its values have changed."""
        matrix = own_block_rows(pc.getOperators()[1])
        self._factors = self._factors or self._allocate(matrix)
        lower, upper, inverse_diagonal = self._factors
        rows = len(inverse_diagonal)
        longest_row = (np.diff(lower.starts) + np.diff(upper.starts)).max(initial=0) + 1
        row = np.empty((longest_row + 1, 4))
        slots = np.zeros(rows, PETSc.IntType)
        self._factor([rows], [*matrix, *lower, *upper, inverse_diagonal, row, slots])

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        assert self._factors is not None
        lower, upper, inverse_diagonal = self._factors
        rows = len(inverse_diagonal)
        with b.getBuffer(readonly=True) as load, x.getBuffer() as solution:
            self._substitute([rows], [*lower, *upper, inverse_diagonal, load, solution])

    def _allocate(self, matrix: BlockRows) -> _Factors:
        rows = len(matrix.starts) - 1
        pattern = matrix.starts, matrix.columns
        l_starts, u_starts = np.empty((2, rows + 1), PETSc.IntType)
        # The first pass only counts the entries, and needs room for one row at a time.
        l_row, u_row = np.empty((2, rows), PETSc.IntType)
        self._find_pattern([rows, True], [*pattern, l_starts, l_row, u_starts, u_row])
        lower = _with_room(l_starts)
        upper = _with_room(u_starts)
        self._find_pattern(
            [rows, False], [*pattern, l_starts, lower.columns, u_starts, upper.columns]
        )
        return _Factors(lower, upper, inverse_diagonal=np.empty((rows, 4), np.float32))


def _with_room(starts: Array) -> BlockRows:
    entries = starts[-1]
    return BlockRows(starts, np.empty(entries, PETSc.IntType), np.empty((entries, 4), np.float32))
