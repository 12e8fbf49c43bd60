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
from mongeampere.scheme.equation import BoundaryConditions, Iterate, RightHandSide
from mongeampere.scheme.matrices import Jacobian
from mongeampere.scheme.maximiser import Maximiser
from mongeampere.scheme.potential import Potential


class Assemblers(NamedTuple):
    """Assemblers over a subset of the cells, or all. Rows of nodes inside a subset are complete."""

    subset: assembly.Subset | None
    residual: Callable[..., Any]
    jacobian: Callable[..., Any] | None


class ResidualForm:
    """The form a(w, z) of step 1 on one grid, with the fields that it reads. It holds no data.

    `potential` solves step 2. It is needed only if f depends on u.
    """

    def __init__(self, jacobian: Jacobian, potential: Potential | None) -> None:
        self.grid = jacobian.grid
        self.jacobian = jacobian
        self.potential = potential
        self.coupling = Coupling(jacobian, potential) if potential else None
        self.w = fd.Function(self.grid.W)
        self.maximiser = Maximiser(self.grid.rule, self.w, jacobian.control)
        self.values = fd.Cofunction(self.grid.W.dual())
        self.on_all_cells = self.assemblers(None)

    def assemblers(self, cells: Array | None) -> Assemblers:
        """Make the assemblers over these cells; None is all of them."""
        jacobian = self.jacobian
        subset = None if cells is None else assembly.Subset(self.grid.mesh, cells)
        dx = jacobian.measure(subset)
        z = fd.TestFunction(self.grid.W)
        form = forms.semilinear_form(self.maximiser.F, jacobian.sigma, self.w, z, dx)
        linearised = None if subset is None else jacobian.assembler(jacobian.form(dx))
        return Assemblers(subset, assembly.assembler(form), linearised)

    def shift_control(self, shift: float, subset: assembly.Subset | None) -> None:
        """Add shift·I to the control.

        On an anisotropic grid, I is the identity in coordinates that make each cell equilateral.
        The ordinary one would drown a control that follows the cells.
        """
        points = slice(None) if subset is None else self.grid.rule.nodes[subset.cells].ravel()
        control = self.jacobian.control.dat.data
        if self.grid.is_anisotropic:
            control[points] += shift * self._cell_shapes[points]
        else:
            control[points, 0] += shift  # xx
            control[points, 2] += shift  # yy

    @cached_property
    def _cell_shapes(self) -> Array:
        """Σ e eᵀ over the edges e of each quadrature point's cell, scaled to trace 6."""
        rule = self.grid.rule
        entries = self.grid.edge_moments
        xx, _, yy = entries
        by_cell = (6 * entries / (xx + yy)).T
        return rule.in_storage_order(by_cell[:, None].repeat(len(rule.points), axis=1))


class Residual:
    """The equations of step 1 for given data: a(w, ·) = 0, and N(w) = 0 on the boundary.

    Attributes:
        iterate: the w of the last call of `evaluate`.
        noise: the norm that rounding in f and g leaves of the residual.
    """

    iterate: Iterate

    def __init__(
        self, right_hand_side: RightHandSide, conditions: BoundaryConditions, form: ResidualForm
    ) -> None:
        self._right_hand_side = right_hand_side
        self._conditions = conditions
        self.form = form
        self._boundary_nodes = form.grid.boundary_nodes

        mass = form.grid.integral(right_hand_side.root_f.dat.data_ro**2)
        noise_from_g = conditions.plane.noise * math.sqrt(form.grid.W.dim())
        self.noise = noise_from_g + ROUNDING * math.sqrt(mass)

    def admissible(self, w: fd.Function) -> PETSc.Vec:
        """Return w as a vector, with the boundary conditions imposed."""
        values = w.dat.data_ro.copy()
        values[self._boundary_nodes] = self._conditions.impose(values[self._boundary_nodes])
        x = self.form.jacobian.matrix.createVecRight()
        x.array_w[:] = values.ravel()
        return x

    def evaluate(
        self, eps: float, x: PETSc.Vec, result: PETSc.Vec, assemblers: Assemblers | None = None
    ) -> None:
        """Put the residual at w = x into `result`, and leave the control of that w in the form."""
        form = self.form
        assemblers = assemblers or form.on_all_cells
        form.w.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        form.jacobian.sigma.assign(constants.sigma(eps))
        self.iterate = Iterate(form.grid, self._conditions, form.w, form.potential)

        self._right_hand_side.update(self.iterate)
        form.maximiser.update(eps, self._right_hand_side.root_f, assemblers.subset)
        with phase("assembly"):
            assemblers.residual(tensor=form.values)

        values = form.values.dat.data
        defect = self._conditions.defect(form.w.dat.data_ro[self._boundary_nodes])
        form.jacobian.constraint.on_residual(values, defect)
        # Give no name to `array_w`. If a traceback keeps it, its late release clears the vector's
        # cached norm on one rank only, and that rank then waits for the others for ever.
        result.array_w[:] = values.ravel()

    def linearise(self, shift: float = 0, assemblers: Assemblers | None = None) -> None:
        """Assemble the Jacobian at the last iterate, with shift·I added to its control."""
        form = self.form
        assemblers = assemblers or form.on_all_cells
        if form.jacobian.drift is not None or form.coupling:
            self._differentiate_f()
        form.shift_control(shift, assemblers.subset)
        boundary_rows = self._conditions.derivative(form.w.dat.data_ro[self._boundary_nodes])
        form.jacobian.assemble(boundary_rows, assemblers.jacobian)

    def _differentiate_f(self) -> None:
        """Add the chain rule's terms ∂F/∂√f · ∂√f/∂(∇u, D²u, u) to the Jacobian's coefficients."""
        jacobian = self.form.jacobian
        outer = self.form.maximiser.derivative_in_root_f()
        inner = self._right_hand_side.derivatives(self.iterate)
        if jacobian.drift is not None:
            jacobian.drift.dat.data_wo[:] = outer[:, None] * inner.in_gradient
        if inner.in_hessian is not None:
            jacobian.control.dat.data[:] -= outer[:, None] * inner.in_hessian
        if self.form.coupling:
            self.form.coupling.growth.dat.data_wo[:] = outer * inner.in_u
