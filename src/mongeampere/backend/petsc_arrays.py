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
    """Return the part of a BAIJ matrix in this rank's rows and columns, with no copy."""
    own = matrix.getDiagonalBlock()
    index = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    rows = index()
    starts_address = ctypes.POINTER(index)()
    columns_address = ctypes.POINTER(index)()
    # Counted from 0, not made symmetric, and in blocks: these are the matrix's own arrays.
    layout = index(0), False, True
    results = rows, starts_address, columns_address, ctypes.c_int()
    call("MatGetRowIJ", own, *layout, *map(ctypes.byref, results))
    starts = np.ctypeslib.as_array(starts_address, (rows.value + 1,))
    columns = np.ctypeslib.as_array(columns_address, (starts[-1],))
    length = len(columns) * own.getBlockSize() ** 2
    values = borrowed("MatSeqBAIJGetArray", own, PETSc.ScalarType, length)
    return BlockRows(starts, columns, values)
