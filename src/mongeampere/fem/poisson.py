"""Step 2: the potential u_h = g on the boundary with (∇u_h, ∇v) = (w, ∇v)."""

import logging

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.errors import SolveError
from mongeampere.fem import forms, presets
from mongeampere.fem.operators import Laplacian
from mongeampere.fem.options import UserOptions, attach_levels, options_for
from mongeampere.fem.system import System
from mongeampere.timing import phase

log = logging.getLogger(__name__)


@phase("Poisson")
def potential(system: System, w: fd.Function, direct: bool = False) -> fd.Function:
    grid = system.grid
    u = fd.Function(grid.V)
    u.dat.data[grid.boundary_nodes] = system.boundary_u
    load = fd.assemble(forms.potential_form(w - fd.grad(u), fd.TestFunction(grid.V), grid.rule.dx))
    load.dat.data[grid.boundary_nodes] = 0
    laplacian = Laplacian.on(grid)
    correction = laplacian.matrix.createVecRight()
    for multigrid in (False,) if direct or grid.coarser is None else (True, False):
        ksp = PETSc.KSP().create(grid.comm)
        ksp.setOperators(laplacian.matrix)
        preset = presets.POISSON_MULTIGRID if multigrid else presets.LU
        with options_for(ksp, preset, UserOptions()), load.dat.vec_ro as rhs:
            if multigrid:
                attach_levels(ksp.pc, laplacian)
            ksp.setFromOptions()
            ksp.solve(rhs, correction)
            if ksp.getConvergedReason() > 0:
                u.dat.data[:] += correction.array_r
                return u
        if multigrid:
            log.warning("multigrid stalled on the Poisson problem; using LU")
    raise SolveError("the Poisson solve failed, perhaps for lack of memory; try a lower level")
