"""Sums of small dense blocks, factored by MUMPS again and again in one ordering."""

import numpy as np
from petsc4py import PETSc

from mongeampere.base.arrays import Array
from mongeampere.linear.options import UserOptions, options_for

# For the normal equations of an interior-point method, which rounding may leave indefinite.
_CHOLESKY = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # the AMF ordering
    "mat_mumps_cntl_1": 0.0,  # no pivoting
}


class Cholesky:
    """Each row of `unknowns` numbers the rows and columns of a block."""

    def __init__(self, unknowns: Array, size: int) -> None:
        self._pairs = np.triu_indices(unknowns.shape[1])
        first, second = (unknowns[:, each].ravel() for each in self._pairs)
        places = np.minimum(first, second) * size + np.maximum(first, second)
        entries, self._entry_of = np.unique(places, return_inverse=True)
        starts = np.searchsorted(entries, size * np.arange(size + 1))
        self._pattern = starts.astype(PETSc.IntType), (entries % size).astype(PETSc.IntType)
        self._matrix = PETSc.Mat().createSBAIJ(
            size, 1, csr=(*self._pattern, np.ones(len(entries))), comm=PETSc.COMM_SELF
        )
        self._ksp = PETSc.KSP().create(PETSc.COMM_SELF)

    def factor(self, blocks: Array) -> None:
        values = np.bincount(self._entry_of, blocks[:, *self._pairs].ravel())
        self._matrix.setValuesCSR(*self._pattern, values)
        self._matrix.assemble()
        if self._ksp.pc.getFailedReason():  # after a zero pivot, MUMPS cannot use its factors again
            self._ksp.destroy()
            self._ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        self._ksp.setOperators(self._matrix)
        with options_for(self._ksp, _CHOLESKY, UserOptions()):
            self._ksp.setFromOptions()
            self._ksp.setUp()

    def solve(self, load: Array) -> Array:
        """Return the solution, which is not finite if the factorisation has failed."""
        result, right = self._matrix.createVecs()
        right.array_w[:] = load
        self._ksp.solve(right, result)
        return result.array_r.copy()

    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()
