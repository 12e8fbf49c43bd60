"""F(Dw) and the control that attains it, at the quadrature points."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import firedrake as fd
import numpy as np

from mongeampere.backend import elements
from mongeampere.backend.assembly import Subset
from mongeampere.backend.kernels import CellKernel
from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh.quadrature import Rule

_SOURCE = Path(__file__).with_suffix(".c").read_text()
_STEEPEST_FALL = 3  # of the trace, from one limited update to the next


class Maximiser:
    """Evaluates the Bellman operator for the field `w`, by the kernels of maximiser.c.

        F = max over A in S(ε) of γ(A) (−A:Dw + 2√(f det A)).

    Attributes:
        F: that maximum.
        control: the entries xx, xy and yy of γ(A) A, for the A that attains it.
        on_edge: 1 where that A has the eigenvalue ε, and so lies on the edge of S(ε).
    """

    def __init__(self, rule: Rule, w: fd.Function, control: fd.Function) -> None:
        self.control = control
        self.F = rule.function()
        self.on_edge = rule.function()
        self._rule = rule
        self._w = w
        self._coordinates = w.function_space().mesh().coordinates
        self._tables = _basis_gradients(w, rule), _basis_gradients(self._coordinates, rule)
        self._exact = self._kernel("maximise_in_cell")
        self._limited: _Limited | None = None

    @phase("maximiser")
    def update(self, eps: float, root_f: fd.Function, subset: Subset | None = None) -> None:
        """Bring the attributes up to date with w: on a subset of the cells, or on all."""
        inputs = root_f, self._w, self._coordinates
        if self._limited is None:
            self._exact(inputs, eps, subset)
            return
        kernel, last_matrix, new_matrix = self._limited
        kernel((last_matrix, *inputs), eps, subset)
        last_matrix.dat.data_wo[:] = new_matrix.dat.data_ro

    @contextmanager
    def limited(self) -> Iterator[None]:
        """Within this block, let the control lag behind wherever the trace of Dw falls steeply.

        F is then the value for that control, and no longer the maximum.
        """
        last_matrix = self._rule.function(4)
        new_matrix = self._rule.function(4)
        kernel = self._kernel("maximise_limited", new_matrix)
        self._limited = _Limited(kernel, last_matrix, new_matrix)
        try:
            yield
        finally:
            self._limited = None

    def derivative_in_root_f(self) -> Array:
        """∂F/∂√f = 2 γ(A) √(det A)"""
        xx, xy, yy = self.control.dat.data_ro.T
        return 2 * np.sqrt((xx * yy - xy**2).clip(0))

    def _kernel(self, name: str, *further_outputs: fd.Function) -> CellKernel:
        w_table, x_table = self._tables
        sizes = {
            "POINTS": len(self._rule.points),
            "W_NODES": w_table.shape[1],
            "X_NODES": x_table.shape[1],
            "STEEPEST_FALL": _STEEPEST_FALL,
        }
        header = "".join(f"#define {macro} {size}\n" for macro, size in sizes.items())
        outputs = self.control, self.F, self.on_edge, *further_outputs
        return CellKernel(header + _SOURCE, name, outputs, self._tables)


class _Limited(NamedTuple):
    """The kernel of limited updates, and the matrix that stands in for Dw before and after one."""

    kernel: CellKernel
    last_matrix: fd.Function
    new_matrix: fd.Function


def _basis_gradients(field: fd.Function, rule: Rule) -> Array:
    """Tabulate the gradients of a field's basis in the reference cell; shape (points, basis, 2)."""
    space = field.function_space()
    return np.stack([elements.tabulate(space, rule.points, d) for d in ((1, 0), (0, 1))], axis=2)
