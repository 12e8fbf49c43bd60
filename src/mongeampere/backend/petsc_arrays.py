"""Functions of PETSc's C interface that petsc4py does not wrap, and arrays that they lend."""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array


def call(function: str, on: PETSc.Object, *arguments: object) -> None:
    library = ctypes.CDLL(PETSc.__file__)
    if code := getattr(library, function)(ctypes.c_void_p(on.handle), *arguments):
        raise PETSc.Error(code)


def borrowed(function: str, on: PETSc.Object, dtype: Any, length: int) -> Array:
    """Return the array whose address this function gives. It lives as long as the object."""
    address = ctypes.POINTER(np.ctypeslib.as_ctypes_type(dtype))()
    call(function, on, ctypes.byref(address))
    return np.ctypeslib.as_array(address, (length,))


class BlockRows(NamedTuple):
    """A matrix in compressed rows, with a block for each entry. A block is stored by columns."""

    starts: Array
    columns: Array
    values: Array


def own_block_rows(matrix: PETSc.Mat) -> BlockRows:
    """Return the part of a BAIJ matrix in this rank's rows and columns. The values are no copy."""
    own = matrix.getDiagonalBlock()
    starts, columns = own.getRowIJ(compressed=True)
    length = len(columns) * own.getBlockSize() ** 2
    values = borrowed("MatSeqBAIJGetArray", own, PETSc.ScalarType, length)
    return BlockRows(starts, columns, values)
