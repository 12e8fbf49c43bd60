"""F(Dw) and the control that attains it, at the quadrature points."""

from pathlib import Path

import firedrake as fd
import numpy as np
from pyop2 import op2

from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh import internals
from mongeampere.mesh.quadrature import Rule

_SOURCE = Path(__file__).with_suffix(".c").read_text()


class Maximiser:
    """Keeps `control`, `F` and `on_edge` in step with w.

    F = max over S(ε) of γ(A) (−A:Dw + 2√(f det A)), and control = γ(A) A at the maximum.
    """

    def __init__(
        self, rule: Rule, w: fd.Function, root_f: fd.Function, control: fd.Function
    ) -> None:
        self.control, self.F, self.on_edge = control, rule.function(), rule.function()
        x, points = w.function_space().mesh().coordinates, control.cell_node_map()
        sizes = {"POINTS": points, "W_NODES": w.cell_node_map(), "X_NODES": x.cell_node_map()}
        header = "".join(f"#define {name} {nodes.arity}\n" for name, nodes in sizes.items())
        self._eps = op2.Global(1, 0.5, float, comm=w.comm)
        self._kernel, self._cells = op2.Kernel(header + _SOURCE, "maximise_in_cell"), points.iterset
        self._arguments = (
            *(result.dat(op2.WRITE, points) for result in (control, self.F, self.on_edge)),
            *(given.dat(op2.READ, given.cell_node_map()) for given in (root_f, w, x)),
            *(_basis_gradients(field, rule)(op2.READ) for field in (w, x)),
            self._eps(op2.READ),
        )

    @phase("maximiser")
    def update(self, eps: float, cells: op2.Subset | None = None) -> None:
        self._eps.data[:] = eps
        op2.par_loop(self._kernel, self._cells if cells is None else cells, *self._arguments)

    def slope_in_root_f(self) -> Array:
        """∂F/∂√f = 2 γ(A) √(det A)"""
        xx, xy, yy = self.control.dat.data_ro.T
        return 2 * np.sqrt((xx * yy - xy**2).clip(0))


def _basis_gradients(field: fd.Function, rule: Rule) -> op2.Global:
    """In the reference cell; shape (points, basis, 2)."""
    space = field.function_space()
    table = np.stack([internals.tabulate(space, rule.points, d) for d in ((1, 0), (0, 1))], axis=2)
    return op2.Global(table.size, table.ravel(), float, comm=field.comm)
