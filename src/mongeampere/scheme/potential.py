"""Step 2: the potential u_h with (∇u_h, ∇v) = (w, ∇v), and u_h = g on the boundary or mean 0."""

import logging

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, options_for
from mongeampere.scheme import forms
from mongeampere.scheme.operators import Laplacian

log = logging.getLogger(__name__)


class Potential:
    """Keeps its linear solver for the next w, until it is closed."""

    def __init__(self, laplacian: Laplacian, direct: bool = False) -> None:
        self._laplacian, self._grid = laplacian, laplacian.grid
        self._multigrid = not direct and laplacian.coarser is not None
        self._ksp: PETSc.KSP | None = None

    @phase("Poisson")
    def __call__(self, w: fd.Function, boundary_values: Array | float | None) -> fd.Function:
        grid = self._grid
        u, v = fd.Function(grid.V), fd.TestFunction(grid.V)
        if boundary_values is not None:
            u.dat.data[grid.boundary_nodes] = boundary_values
        load = fd.assemble(forms.potential_form(w - fd.grad(u), v, grid.rule.dx))
        if boundary_values is not None:
            load.dat.data[grid.boundary_nodes] = 0
        with load.dat.vec_ro as rhs:
            correction = self._solution(rhs)
        u.dat.data[:] += correction.array_r
        if boundary_values is None:
            u.dat.data[:] -= grid.mean(u)
        return u

    def _solution(self, rhs: PETSc.Vec) -> PETSc.Vec:
        x = self._laplacian.matrix.createVecRight()
        if not self._solves(rhs, x) and self._multigrid:
            log.warning("multigrid stalled on the Poisson problem; using LU")
            self.close()
            self._multigrid = False
            self._solves(rhs, x)
        assert self._ksp is not None
        if self._ksp.getConvergedReason() <= 0:
            self.close()  # MUMPS cannot use factors again that have failed
            raise SolveError(
                "the Poisson solve failed, perhaps for lack of memory; try a lower level"
            )
        return x

    def _solves(self, rhs: PETSc.Vec, x: PETSc.Vec) -> bool:
        if self._ksp is not None:
            self._ksp.solve(rhs, x)
            return self._ksp.getConvergedReason() > 0
        self._ksp = ksp = PETSc.KSP().create(self._grid.comm)
        ksp.setOperators(self._laplacian.matrix)
        preset = presets.POISSON_MULTIGRID if self._multigrid else presets.LU
        if self._grid.is_stretched:
            preset = preset | presets.WITHOUT_PIVOTING
        if self._multigrid and ksp.comm.size > 1:
            preset = presets.with_redundant_coarsest(preset)
        with options_for(ksp, preset, UserOptions()):
            if self._multigrid:
                attach_levels(ksp.pc, self._laplacian.chain())
            ksp.setFromOptions()
            return self._solves(rhs, x)

    def close(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = None
