"""Step 2: the potential u_h with (∇u_h, ∇v) = (w, ∇v), and u_h = g on the boundary or mean 0."""

import logging

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.backend import assembly
from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.base.solver_options import Options
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, options_for
from mongeampere.scheme import forms
from mongeampere.scheme.matrices import Laplacian

log = logging.getLogger(__name__)


class Potential:
    """Solves step 2, by multigrid or if `direct` by LU. It keeps its solver until it is closed."""

    def __init__(self, laplacian: Laplacian, direct: bool = False) -> None:
        self._laplacian = laplacian
        self._grid = laplacian.grid
        self._uses_multigrid = not direct and laplacian.coarser is not None
        self._ksp: PETSc.KSP | None = None

        grid = self._grid
        self._w = fd.Function(grid.W)
        self._lifting = fd.Function(grid.V)  # it has the boundary values, and is 0 inside
        form = forms.potential_form(
            self._w - fd.grad(self._lifting), fd.TestFunction(grid.V), grid.rule.dx
        )
        self._assemble_load = assembly.assembler(form)

    @phase("Poisson")
    def __call__(self, w: fd.Function, boundary_values: Array | float | None) -> fd.Function:
        """Return u_h for this w. With no boundary values it has mean 0."""
        grid = self._grid
        is_neumann = boundary_values is None
        self._w.dat.data_wo[:] = w.dat.data_ro
        self._lifting.dat.data[grid.boundary_nodes] = 0 if is_neumann else boundary_values

        load = fd.Cofunction(grid.V.dual())
        self._assemble_load(tensor=load)
        if not is_neumann:
            load.dat.data[grid.boundary_nodes] = 0
        with load.dat.vec_ro as vector:
            correction = self._solution(vector)

        u = fd.Function(grid.V)
        u.dat.data_wo[:] = self._lifting.dat.data_ro + correction.array_r
        if is_neumann:
            u.dat.data[:] -= grid.mean(u)
        return u

    def close(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = None

    def _solution(self, load: PETSc.Vec) -> PETSc.Vec:
        x = self._laplacian.matrix.createVecRight()
        while not self._converges(load, x):
            self.close()  # MUMPS cannot use factors again that have failed
            if not self._uses_multigrid:
                cause = "the Poisson solve failed, perhaps for lack of memory"
                raise SolveError(cause, cure="try a lower level")
            log.warning("multigrid stalled on the Poisson problem; using LU")
            self._uses_multigrid = False
        return x

    def _converges(self, load: PETSc.Vec, x: PETSc.Vec) -> bool:
        if self._ksp is not None:
            self._ksp.solve(load, x)
            return self._ksp.getConvergedReason() > 0
        ksp = self._ksp = PETSc.KSP().create(self._grid.comm)
        ksp.setOperators(self._laplacian.matrix)
        with options_for(ksp, self._preset(), UserOptions()):
            if self._uses_multigrid:
                attach_levels(ksp.pc, self._laplacian.chain())
            ksp.setFromOptions()
            ksp.solve(load, x)  # PETSc reads some options only now
        return ksp.getConvergedReason() > 0

    def _preset(self) -> Options:
        if self._uses_multigrid and self._grid.comm.size > 1:
            return presets.with_redundant_coarsest(presets.POISSON_MULTIGRID)
        if self._uses_multigrid:
            return presets.POISSON_MULTIGRID
        if self._grid.is_anisotropic:
            return presets.LU | presets.WITHOUT_PIVOTING
        return presets.LU
