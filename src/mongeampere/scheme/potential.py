"""Step 2: the potential u_h = g on the boundary with (∇u_h, ∇v) = (w, ∇v)."""

import logging

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, options_for
from mongeampere.scheme import forms
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)


@phase("Poisson")
def find_potential(system: System, w: fd.Function, direct: bool = False) -> fd.Function:
    grid = system.grid
    u = fd.Function(grid.V)
    u.dat.data[grid.boundary_nodes] = system.conditions.values
    load = fd.assemble(forms.potential_form(w - fd.grad(u), fd.TestFunction(grid.V), grid.rule.dx))
    load.dat.data[grid.boundary_nodes] = 0
    laplacian = system.laplacian
    correction = laplacian.matrix.createVecRight()
    for multigrid in (False,) if direct or grid.coarser is None else (True, False):
        ksp = PETSc.KSP().create(grid.comm)
        ksp.setOperators(laplacian.matrix)
        preset = presets.POISSON_MULTIGRID if multigrid else presets.LU
        with options_for(ksp, preset, UserOptions()), load.dat.vec_ro as rhs:
            if multigrid:
                attach_levels(ksp.pc, laplacian.chain())
            ksp.setFromOptions()
            ksp.solve(rhs, correction)
            if ksp.getConvergedReason() > 0:
                u.dat.data[:] += correction.array_r
                return u
        if multigrid:
            log.warning("multigrid stalled on the Poisson problem; using LU")
    raise SolveError("the Poisson solve failed, perhaps for lack of memory; try a lower level")
