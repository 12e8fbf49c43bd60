"""F(Dw) and the control that attains it, at the quadrature points."""

from pathlib import Path

import firedrake as fd
import numpy as np
from pyop2 import op2

from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh import internals
from mongeampere.mesh.quadrature import Rule

_KERNEL = op2.Kernel(Path(__file__).with_suffix(".c").read_text(), "maximise")


def maximise(
    control: fd.Function,
    F: fd.Function,
    on_edge: fd.Function,
    M: fd.Function,
    root_f: fd.Function,
    eps: float,
) -> None:
    """F = max over S(ε) of γ(A) (−A:M + 2√(f det A)), and control = γ(A) A at the maximum."""
    results = (result.dat(op2.WRITE) for result in (control, F, on_edge))
    inputs = (given.dat(op2.READ) for given in (M, root_f))
    parameter = op2.Global(1, eps, float, comm=F.comm)
    op2.par_loop(_KERNEL, F.node_set, *results, *inputs, parameter(op2.READ))


class Maximiser:
    """Keeps `control`, `F` and `on_edge` in step with w."""

    def __init__(
        self, rule: Rule, w: fd.Function, root_f: fd.Function, control: fd.Function
    ) -> None:
        self.control, self.F, self.on_edge = control, rule.function(), rule.function()
        self._root_f, self._Dw = root_f, rule.function(2, 2)
        self._differentiate = internals.assembler(
            fd.interpolate(fd.grad(w), self._Dw.function_space())
        )

    def update(self, eps: float) -> None:
        with phase("maximiser"):
            self._differentiate(tensor=self._Dw)
            maximise(self.control, self.F, self.on_edge, self._Dw, self._root_f, eps)

    def slope_in_root_f(self) -> Array:
        """∂F/∂√f = 2 γ(A) √(det A)"""
        xx, xy, yy = self.control.dat.data_ro.T
        return 2 * np.sqrt((xx * yy - xy**2).clip(0))
