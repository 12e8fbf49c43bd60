"""C functions of our own, compiled and cached as Firedrake's kernels are."""

import ctypes
from collections.abc import Sequence

import firedrake as fd
from pyop2 import compilation, op2

from mongeampere.backend.assembly import Subset
from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm


class CellKernel:
    """A C function that runs on each cell. It takes pointers to doubles, in this order.

    For each of the `outputs` and then of the inputs, its values at the cell's nodes; each of the
    `tables`; and one parameter.
    """

    def __init__(
        self, source: str, name: str, outputs: Sequence[fd.Function], tables: Sequence[Array]
    ) -> None:
        comm = outputs[0].comm
        self._kernel = op2.Kernel(source, name)
        self._all_cells = outputs[0].cell_node_map().iterset
        self._outputs = [each.dat(op2.WRITE, each.cell_node_map()) for each in outputs]
        self._parameter = op2.Global(1, 0, float, comm=comm)
        constants = [op2.Global(table.size, table.ravel(), float, comm=comm) for table in tables]
        self._constants = [constant(op2.READ) for constant in (*constants, self._parameter)]

    def __call__(
        self, inputs: Sequence[fd.Function], parameter: float, subset: Subset | None = None
    ) -> None:
        self._parameter.data[:] = parameter
        cells = self._all_cells if subset is None else subset.iteration_set
        read = [each.dat(op2.READ, each.cell_node_map()) for each in inputs]
        op2.par_loop(self._kernel, cells, *self._outputs, *read, *self._constants)


class ArrayKernel:
    """The function `name` in `source` takes some longs, and then arrays of the given `dtypes`."""

    def __init__(
        self, source: str, name: str, comm: Comm, dtypes: Sequence[type] = (float,)
    ) -> None:
        self._dtypes = dtypes
        self._function = getattr(compilation.load(source, "c", ldargs=("-lm",), comm=comm), name)

    def __call__(self, sizes: Sequence[int], arrays: Sequence[Array]) -> None:
        assert all(array.dtype in self._dtypes and array.flags.c_contiguous for array in arrays)
        self._function(*map(ctypes.c_long, sizes), *(array.ctypes for array in arrays))
