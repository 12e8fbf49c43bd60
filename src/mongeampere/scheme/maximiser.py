"""F(Dw) and the control that attains it, at the quadrature points."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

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
    """Keeps `control`, `F` and `on_edge` in step with w.

    F = max over S(ε) of γ(A) (−A:Dw + 2√(f det A)), and control = γ(A) A at the maximum.
    """

    def __init__(
        self, rule: Rule, w: fd.Function, root_f: fd.Function, control: fd.Function
    ) -> None:
        self.control, self.F, self.on_edge = control, rule.function(), rule.function()
        x = w.function_space().mesh().coordinates
        w_table, x_table = _basis_gradients(w, rule), _basis_gradients(x, rule)
        sizes = {
            "POINTS": len(rule.points),
            "W_NODES": w_table.shape[1],
            "X_NODES": x_table.shape[1],
            "STEEPEST_FALL": _STEEPEST_FALL,
        }
        header = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
        self._rule, self._outputs = rule, (control, self.F, self.on_edge)
        self._inputs = root_f, w, x
        self._compiled = partial(CellKernel, header + _SOURCE, tables=(w_table, x_table))
        self._kernel: Callable[[float, Subset | None], None]
        self._kernel = self._compiled("maximise_in_cell", self._outputs, self._inputs)

    @phase("maximiser")
    def update(self, eps: float, subset: Subset | None = None) -> None:
        self._kernel(eps, subset)

    @contextmanager
    def limited(self) -> Iterator[None]:
        """In this block the control lags behind wherever the trace of Dw falls steeply.

        F is then the value for that control, and no longer the maximum.
        """
        before, held = self._rule.function(4), self._rule.function(4)
        kernel = self._compiled("maximise_limited", (*self._outputs, held), (before, *self._inputs))

        def update(eps: float, subset: Subset | None) -> None:
            kernel(eps, subset)
            before.dat.data_wo[:] = held.dat.data_ro

        exact, self._kernel = self._kernel, update
        try:
            yield
        finally:
            self._kernel = exact

    def slope_in_root_f(self) -> Array:
        """∂F/∂√f = 2 γ(A) √(det A)"""
        xx, xy, yy = self.control.dat.data_ro.T
        return 2 * np.sqrt((xx * yy - xy**2).clip(0))


def _basis_gradients(field: fd.Function, rule: Rule) -> Array:
    """In the reference cell; shape (points, basis, 2)."""
    space = field.function_space()
    return np.stack([elements.tabulate(space, rule.points, d) for d in ((1, 0), (0, 1))], axis=2)
