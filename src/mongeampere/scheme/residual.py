"""The residual of step 1, and its linearisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.backend import assembly
from mongeampere.base.arrays import ROUNDING, Array
from mongeampere.base.timing import phase
from mongeampere.scheme import constants, forms
from mongeampere.scheme.coupling import Coupling
from mongeampere.scheme.equation import BoundaryConditions, RightHandSide
from mongeampere.scheme.iterate import Iterate
from mongeampere.scheme.maximiser import Maximiser
from mongeampere.scheme.operators import Jacobian
from mongeampere.scheme.potential import Potential


class Assemblers(NamedTuple):
    """They cover a subset of the cells, or all. Rows of nodes inside the subset come out right."""

    subset: assembly.Subset | None
    residual: Callable[..., Any]
    jacobian: Callable[..., Any] | None


class Residual:
    """It evaluates a(w, ·) with the boundary conditions, and follows Newton's last iterate."""

    def __init__(self, jacobian: Jacobian, potential: Potential | None) -> None:
        grid = jacobian.grid
        self._jacobian, self._edge = jacobian, grid.boundary_nodes
        self._potential = potential
        self.coupling = Coupling(jacobian, potential) if potential else None
        self.w, self._root_f = fd.Function(grid.W), grid.rule.function()
        self.maximiser = Maximiser(grid.rule, self.w, self._root_f, jacobian.control)
        self._values = fd.Cofunction(grid.W.dual())
        self._whole = self.assemblers(None)

    def pose(self, right_hand_side: RightHandSide, conditions: BoundaryConditions) -> None:
        """Take the data. The right-hand side goes on in the Function that our kernel reads."""
        grid = self._jacobian.grid
        self.right_hand_side, self._conditions = right_hand_side, conditions
        self._root_f.dat.data_wo[:] = right_hand_side.root_f.dat.data_ro
        right_hand_side.root_f = self._root_f
        #: What rounding in g and f leaves of it.
        self.noise = conditions.plane.noise * math.sqrt(grid.W.dim())
        self.noise += ROUNDING * math.sqrt(grid.integral(right_hand_side.root_f.dat.data_ro**2))

    def assemblers(self, cells: Array | None) -> Assemblers:
        """Make the assemblers over these cells; None is all of them."""
        grid, jacobian = self._jacobian.grid, self._jacobian
        subset = None if cells is None else assembly.Subset(grid.mesh, cells)
        z, dx = fd.TestFunction(grid.W), jacobian.measure(subset)
        form = forms.semilinear_form(self.maximiser.F, jacobian.sigma, self.w, z, dx)
        linearised = None if subset is None else jacobian.assembler(jacobian.form(dx))
        return Assemblers(subset, assembly.assembler(form), linearised)

    def admissible(self, w: fd.Function) -> PETSc.Vec:
        """Return w as a vector, with the boundary conditions imposed."""
        values = w.dat.data_ro.copy()
        values[self._edge] = self._conditions.impose(values[self._edge])
        x = self._jacobian.matrix.createVecRight()
        x.array_w[:] = values.ravel()
        return x

    def evaluate(
        self, eps: float, x: PETSc.Vec, result: PETSc.Vec, assemblers: Assemblers | None = None
    ) -> None:
        assemblers = assemblers or self._whole
        self.w.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        self._jacobian.sigma.assign(constants.sigma(eps))
        self.iterate = Iterate(self._jacobian.grid, self._conditions.plane, self.w, self._step_2)
        self.right_hand_side.update(self.iterate)
        self.maximiser.update(eps, assemblers.subset)
        with phase("assembly"):
            assemblers.residual(tensor=self._values)
        values = self._values.dat.data
        defect = self._conditions.defect(self.w.dat.data_ro[self._edge])
        self._jacobian.constraint.on_residual(values, defect)
        # Give no name to `array_w`. If a traceback keeps it, its late release clears the vector's
        # cached norm on one rank only, and that rank then waits for the others for ever.
        result.array_w[:] = values.ravel()

    def _step_2(self, w: fd.Function) -> fd.Function:
        assert self._potential is not None
        return self._potential(w, self._conditions.values)

    @cached_property
    def _cell_shapes(self) -> Array:
        """Return Σ e eᵀ over the edges of each quadrature point's cell, scaled to trace 6."""
        grid = self._jacobian.grid
        xx, _, yy = entries = grid.edge_moments
        shapes = (6 * entries / (xx + yy)).T[:, None].repeat(len(grid.rule.points), axis=1)
        return grid.rule.in_storage_order(shapes)

    def linearise(self, shift: float = 0, assemblers: Assemblers | None = None) -> None:
        """Assemble the Jacobian at the last iterate, with shift·I added to its control.

        On a stretched grid I is that of each cell's own coordinates, or it would drown the control.
        """
        if self._jacobian.drift is not None or self.coupling:
            factor = self.maximiser.slope_in_root_f()
            slopes = self.right_hand_side.slopes(self.iterate)
            if self._jacobian.drift is not None:
                self._jacobian.drift.dat.data_wo[:] = factor[:, None] * slopes.in_gradient
            if slopes.in_hessian is not None:
                self._jacobian.control.dat.data[:] -= factor[:, None] * slopes.in_hessian
            if self.coupling:
                self.coupling.growth.dat.data_wo[:] = factor * slopes.in_u
        assemblers = assemblers or self._whole
        rule, subset = self._jacobian.grid.rule, assemblers.subset
        points = slice(None) if subset is None else rule.nodes[subset.cells].ravel()
        control = self._jacobian.control.dat.data
        if self._jacobian.grid.is_stretched:
            control[points] += shift * self._cell_shapes[points]
        else:
            for entry in (0, 2):
                control[points, entry] += shift
        rows = self._conditions.derivative(self.w.dat.data_ro[self._edge])
        self._jacobian.assemble(rows, assemblers.jacobian)
