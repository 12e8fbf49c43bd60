"""Where f depends on u, Newton's Jacobian has step 2 inside it, and is no sparse matrix."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.scheme import forms
from mongeampere.scheme.operators import Jacobian
from mongeampere.scheme.potential import Potential


class Coupling:
    """`matrix` is the sparse Jacobian, and what a change of w does through that of u."""

    def __init__(self, jacobian: Jacobian, potential: Potential) -> None:
        self._jacobian, self._potential = jacobian, potential
        self._change = fd.Function(jacobian.grid.W)
        #: ∂F/∂u at the quadrature points.
        self.growth = jacobian.grid.rule.function()

    def matrix(self) -> PETSc.Mat:
        sparse = self._jacobian.matrix
        shell = PETSc.Mat().createPython(sparse.getSizes(), self, comm=sparse.comm)
        shell.setUp()
        return shell

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        jacobian = self._jacobian
        self._change.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        change_of_F = self.growth * self._potential(self._change, 0.0)
        z = fd.TestFunction(jacobian.grid.W)
        values = fd.assemble(
            forms.operator_term(change_of_F, z) * jacobian.measure()
        ).dat.data_ro.flatten()
        jacobian.constraint.on_residual(values, np.zeros(2))
        jacobian.matrix.mult(x, y)
        y.array[:] += values
