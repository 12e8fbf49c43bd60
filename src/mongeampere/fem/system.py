"""The discrete equations of a problem on one grid, for any ε."""

import math

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

from mongeampere.checks import require_density
from mongeampere.fem import constants, forms, parallel
from mongeampere.fem.boundary_data import Outline, Plane
from mongeampere.fem.grid import Grid
from mongeampere.fem.maximiser import Maximiser
from mongeampere.fem.operators import Jacobian
from mongeampere.problem import Problem
from mongeampere.timing import phase


class System:
    """The unknown `w` and the boundary data are those of u − plane."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        self.jacobian = Jacobian.on(grid)
        self.w = fd.Function(grid.W)
        with phase("data"):
            self.plane = Plane(problem._g, grid)
            self.boundary_u, self.boundary_w = Outline.of(grid).data(problem._g, self.plane)
            self.root_f = self._sample_root_f()
        #: The residual that rounding in g and f leaves.
        self.noise = self.plane.noise * math.sqrt(grid.W.dim())
        self.noise += 1e-14 * math.sqrt(fd.assemble(self.root_f**2 * grid.rule.dx))
        self.maximiser = Maximiser(grid.rule, self.w, self.root_f, self.jacobian.control)
        form = forms.semilinear_form(
            self.maximiser.F, self.jacobian.sigma, self.w, fd.TestFunction(grid.W), grid.rule.dx
        )
        self._assembler = get_assembler(form)
        self._residual = fd.Cofunction(grid.W.dual())

    def _sample_root_f(self) -> fd.Function:
        grid, f = self.grid, self.problem._f
        root_f = grid.rule.function()
        for cells, points in grid.chunks(grid.rule.points):
            values = f.limits(points, grid.boundary)
            with parallel.together(grid.comm):
                require_density(values, points, f)
            root_f.dat.data[grid.rule.nodes[cells].ravel()] = np.sqrt(values.clip(0))
        return root_f

    def as_vector(self) -> PETSc.Vec:
        """w with its boundary conditions imposed."""
        x = self.jacobian.matrix.createVecRight()
        x.array_w[:] = self.w.dat.data_ro.ravel()
        self.jacobian.constraint.impose(x.array, self.boundary_w)
        return x

    def linearise(self, eps: float) -> None:
        """Bring F and the control up to date with w."""
        self.jacobian.sigma.assign(constants.sigma(eps))
        self.maximiser.update(eps)

    def residual(self, eps: float, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self.w.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        self.linearise(eps)
        with phase("assembly"):
            self._assembler.assemble(tensor=self._residual)
        values = result.array_w
        values[:] = self._residual.dat.data_ro.ravel()
        self.jacobian.constraint.on_residual(values, x.array_r, self.boundary_w)
