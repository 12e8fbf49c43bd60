"""Where f depends on u, Newton's Jacobian has step 2 inside it, and is no sparse matrix."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.scheme import forms
from mongeampere.scheme.matrices import Jacobian
from mongeampere.scheme.potential import Potential


class Coupling:
    """The Jacobian as an operator:  δw ↦ J δw − (∂F/∂u · δu, div z).

    J is the sparse Jacobian, and δu the potential of δw with zero boundary values.
    """

    def __init__(self, jacobian: Jacobian, potential: Potential) -> None:
        self._jacobian = jacobian
        self._potential = potential
        self._change_of_w = fd.Function(jacobian.grid.W)
        #: ∂F/∂u at the quadrature points.
        self.growth = jacobian.grid.rule.function()

    def matrix(self) -> PETSc.Mat:
        """Wrap the operator for PETSc, which then calls `mult`."""
        sparse = self._jacobian.matrix
        shell = PETSc.Mat().createPython(sparse.getSizes(), self, comm=sparse.comm)
        shell.setUp()
        return shell

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        jacobian = self._jacobian
        self._change_of_w.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        change_of_u = self._potential(self._change_of_w, 0.0)
        z = fd.TestFunction(jacobian.grid.W)
        form = forms.operator_term(self.growth * change_of_u, z) * jacobian.measure()
        through_u = fd.assemble(form).dat.data_ro.flatten()
        jacobian.constraint.on_residual(through_u, defect=np.zeros(2))
        jacobian.matrix.mult(x, y)
        y.array[:] += through_u
