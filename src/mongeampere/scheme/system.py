"""The discrete equations on one grid, for any ε. Each piece is built when it is first needed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base.arrays import Array
from mongeampere.base.timing import phase
from mongeampere.mesh import internals, transfer
from mongeampere.mesh.grid import Grid
from mongeampere.scheme import constants, forms
from mongeampere.scheme.coupling import Coupling
from mongeampere.scheme.maximiser import Maximiser
from mongeampere.scheme.operators import Jacobian, Laplacian
from mongeampere.scheme.parts import BoundaryConditions, Equation, RightHandSide
from mongeampere.scheme.parts.iterate import Iterate
from mongeampere.scheme.potential import Potential

_ROUNDING = 1e-14


class System:
    """`below` is the system on `grid.coarser`; pass it if it exists, to share its matrices."""

    def __init__(self, equation: Equation, grid: Grid, below: System | None = None) -> None:
        self.equation, self.grid = equation, grid
        self.below: System | None = None
        if grid.coarser is not None:
            self.below = below or System(equation, grid.coarser)

    @cached_property
    @phase("data")
    def conditions(self) -> BoundaryConditions:
        return self.equation.boundary_conditions(self.grid)

    @cached_property
    def _from_below(self) -> transfer.Interpolation:
        assert self.below is not None
        return transfer.interpolation(self.below.grid, self.grid)

    def carried(self, function: fd.Function, grid: Grid) -> fd.Function:
        """The function on this system's grid, from the `grid`: the same or a coarser one."""
        if grid is self.grid:
            return function
        if grid is self.grid.coarser:
            return self._from_below(function)
        return transfer.prolong(function, grid, self.grid)

    @cached_property
    def _linear(self) -> System:
        if self.grid.degree == 1:
            return self
        return System(self.equation, self.grid.linear, self.below and self.below._linear)

    @cached_property
    def _coarser(self) -> tuple[System | None, transfer.Interpolation | None]:
        """Multigrid's next level, and the way up from it: first to degree 1, then down in h."""
        if self.below is None:
            return None, None
        if self.grid.degree == 1:
            return self.below, self._from_below
        return self._linear, transfer.interpolation(self._linear.grid, self.grid)

    @cached_property
    def jacobian(self) -> Jacobian:
        coarser, embedding = self._coarser
        chain = coarser.jacobian if coarser else None
        return Jacobian(self.grid, self.equation, self.conditions.tested, chain, embedding)

    @cached_property
    def laplacian(self) -> Laplacian:
        coarser, embedding = self._coarser
        chain = coarser.laplacian if coarser else None
        return Laplacian(self.grid, self.equation.is_oblique, chain, embedding)

    @cached_property
    def residual(self) -> Residual:
        with phase("data"):
            right_hand_side = self.equation.right_hand_side(self.grid)
        potential = Potential(self.laplacian) if self.equation.uses_u else None
        return Residual(right_hand_side, self.conditions, self.jacobian, potential)


class Part(NamedTuple):
    """Some of the cells, with their assemblers. Rows of nodes inside them come out right."""

    cells: Any
    residual: Callable[..., Any]
    jacobian: Callable[..., Any] | None


class Residual:
    """a(w, ·) with the boundary conditions. Newton's workspace: it follows the last iterate."""

    def __init__(
        self,
        right_hand_side: RightHandSide,
        conditions: BoundaryConditions,
        jacobian: Jacobian,
        potential: Potential | None,
    ) -> None:
        grid = jacobian.grid
        self.right_hand_side, self._conditions = right_hand_side, conditions
        self._jacobian, self._edge = jacobian, grid.boundary_nodes
        self._potential = potential
        self.coupling = Coupling(jacobian, potential) if potential else None
        self.w = fd.Function(grid.W)
        self.maximiser = Maximiser(grid.rule, self.w, right_hand_side.root_f, jacobian.control)
        self._values, dx = fd.Cofunction(grid.W.dual()), grid.rule.dx
        self._whole = self.part(None)
        #: What rounding in g and f leaves of it.
        self.noise = conditions.plane.noise * math.sqrt(grid.W.dim())
        self.noise += _ROUNDING * math.sqrt(fd.assemble(right_hand_side.root_f**2 * dx))

    def part(self, cells: Array | None) -> Part:
        """None is all of them."""
        grid, jacobian = self._jacobian.grid, self._jacobian
        subset = None if cells is None else internals.subset(grid.mesh, cells)
        z, dx = fd.TestFunction(grid.W), jacobian.measure(subset)
        form = forms.semilinear_form(self.maximiser.F, jacobian.sigma, self.w, z, dx)
        linearised = None if subset is None else jacobian.assembler(jacobian.form(dx))
        return Part(subset, internals.assembler(form), linearised)

    def admissible(self, w: fd.Function) -> PETSc.Vec:
        """w as a vector, with the boundary conditions imposed."""
        values = w.dat.data_ro.copy()
        values[self._edge] = self._conditions.impose(values[self._edge])
        x = self._jacobian.matrix.createVecRight()
        x.array_w[:] = values.ravel()
        return x

    def evaluate(
        self, eps: float, x: PETSc.Vec, result: PETSc.Vec, part: Part | None = None
    ) -> None:
        part = part or self._whole
        self.w.dat.data_wo[:] = x.array_r.reshape(-1, 2)
        self._jacobian.sigma.assign(constants.sigma(eps))
        self.iterate = Iterate(self._jacobian.grid, self._conditions.plane, self.w, self._step_2)
        self.right_hand_side.update(self.iterate)
        self.maximiser.update(eps, part.cells)
        with phase("assembly"):
            part.residual(tensor=self._values)
        values = self._values.dat.data
        defect = self._conditions.defect(self.w.dat.data_ro[self._edge])
        self._jacobian.constraint.on_residual(values, defect)
        # Give no name to `array_w`. If a traceback keeps it, its late release clears the vector's
        # cached norm on one rank only, and that rank then waits for the others for ever.
        result.array_w[:] = values.ravel()

    def _step_2(self, w: fd.Function) -> fd.Function:
        assert self._potential is not None
        return self._potential(w, self._conditions.values)

    def linearise(self, shift: float = 0, part: Part | None = None) -> None:
        """Assemble the Jacobian at the last iterate, with shift·I added to its control."""
        if self._jacobian.drift is not None or self.coupling:
            factor = self.maximiser.slope_in_root_f()
            slopes = self.right_hand_side.slopes(self.iterate)
            if self._jacobian.drift is not None:
                self._jacobian.drift.dat.data_wo[:] = factor[:, None] * slopes.in_gradient
            if self.coupling:
                self.coupling.growth.dat.data_wo[:] = factor * slopes.in_u
        part = part or self._whole
        rule = self._jacobian.grid.rule
        points = slice(None) if part.cells is None else rule.nodes[part.cells.indices].ravel()
        for entry in (0, 2):
            self._jacobian.control.dat.data[points, entry] += shift
        rows = self._conditions.derivative(self.w.dat.data_ro[self._edge])
        self._jacobian.assemble(rows, part.jacobian)
