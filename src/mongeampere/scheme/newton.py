"""Semismooth Newton for step 1."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.scheme.stopping import ROUGH, Progress
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)
_Reason = PETSc.SNES.ConvergedReason
_OUT_OF_ROOM = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
_REASONS = {value: name for name, value in vars(_Reason).items() if name.startswith("DIVERGED")}

# Far from the solution the control is noise, and a Jacobian built on it sends Newton astray and
# breaks ILU. So it gets μI added, with μ a multiple of the relative residual. The residual, and
# with it the solution, is untouched.
_SHIFT = 0.02
_STRONG_SHIFT = 15 * _SHIFT  # for a second try with multigrid
_LARGEST_RELATIVE_RESIDUAL = 3
_FAST_DECREASE = 8  # while the residual falls by this factor, the last Jacobian still serves
_RUNAWAY = 1e4  # times the first residual


@dataclass(frozen=True)
class Gradient:
    """The result of step 1."""

    w: fd.Function
    F: fd.Function  # F(Dw) at the quadrature points
    on_edge: fd.Function  # 1 where the control is on the edge of S(ε)
    #: The first iterate within ROUGH. It does not depend on the tolerance, so a level gets the same
    #: start whether or not the one below it was wanted for itself.
    rough: fd.Function
    steps: int
    krylov_steps: int
    linear_solver: str
    strength: float  # of the weight for blunt corners
    doubts: list[str]


class Newton:
    """Runs PETSc's SNES, counts its steps, and gives up multigrid if that stalls."""

    def __init__(self, system: System, user: UserOptions) -> None:
        self.system, self._user = system, user
        self._steps = self._krylov_steps = 0
        self.strength = 1.0
        self._linear_solver = str(user.values.get("pc_type", "mg"))
        if self._linear_solver == "mg":
            self._linear_solver = "multigrid" if system.below else "lu"

    def run(self, eps: float, w: fd.Function, preset: presets.Options, tolerance: float) -> int:
        """Returns PETSc's reason for stopping, which is positive for success."""
        self.system.jacobian.set_strength(self.strength)
        x = self.system.residual.admissible(w)
        self._steering = _Steering(self.system, eps, tolerance, x)
        reason = self._iterate(x, preset, _SHIFT)
        if self._has_stalled(reason):
            reason = self._iterate(x, preset, _STRONG_SHIFT)
        if self._has_stalled(reason):
            log.warning("multigrid stalled on %d vertices; using LU", self.system.grid.vertices)
            self._linear_solver = "lu, after multigrid stalled"
            reason = self._iterate(x, preset, _SHIFT)
        self._last = eps, reason
        return reason

    def iterate(self) -> fd.Function:
        return self.system.residual.w.copy(deepcopy=True)

    def failure(self) -> SolveError:
        (eps, reason), vertices = self._last, self.system.grid.vertices
        if self._is_out_of_room:
            return SolveError(
                f"the factorisation on {vertices} vertices ran out of room; raise the solver "
                "option mat_mumps_icntl_14, or choose a lower level or more memory"
            )
        equation, cure = self.system.equation, "try a larger ε, a larger Newton tolerance"
        if equation.is_oblique:
            cure = "try smoother densities, another level, a larger ε"
        elif equation.has_slopes:
            cure = "the problem may have no solution; try a smaller f or domain, a larger ε"
        return SolveError(
            f"Newton did not converge at ε = {eps:g} on {vertices} vertices "
            f"({_REASONS.get(reason, reason)}); {cure} or other solver options"
        )

    def result(self) -> Gradient:
        residual, maximiser = self.system.residual, self.system.residual.maximiser
        w, F, on_edge = (
            f.copy(deepcopy=True) for f in (residual.w, maximiser.F, maximiser.on_edge)
        )
        counts = self._steps, self._krylov_steps
        doubts = residual.right_hand_side.doubts(residual.iterate)
        rough = self._steering.rough
        return Gradient(w, F, on_edge, rough, *counts, self._linear_solver, self.strength, doubts)

    def _has_stalled(self, reason: int) -> bool:
        return reason == _Reason.DIVERGED_LINEAR_SOLVE and self._linear_solver == "multigrid"

    def _iterate(self, x: PETSc.Vec, preset: presets.Options, shift: float) -> int:
        steering, jacobian = self._steering, self.system.jacobian
        multigrid = self._linear_solver == "multigrid"
        steering.restart(shift, multigrid)
        snes = PETSc.SNES().create(self.system.grid.comm)
        snes.setFunction(steering.residual, x.duplicate())
        linear = presets.JACOBIAN_MULTIGRID if multigrid else presets.LU
        if (coupling := self.system.residual.coupling) and not multigrid:
            linear = presets.LU_IN_GMRES
        whole = coupling.matrix() if coupling else jacobian.matrix
        snes.setJacobian(steering.jacobian, whole, jacobian.matrix)
        options = options_for(snes, {**linear, **preset}, self._user)
        with destroyed(snes), options, phase("linear solves"):
            if multigrid:
                attach_levels(snes.ksp.pc, jacobian.chain())
            snes.setFromOptions()
            snes.setConvergenceTest(steering.converged)
            snes.solve(None, x)
            self._steps += snes.getIterationNumber()
            self._krylov_steps += snes.getLinearSolveIterations()
            reason = snes.getConvergedReason()
            self._is_out_of_room = snes.ksp.pc.getFailedReason() == _OUT_OF_ROOM
        # Some SNES types report success by their own rule, or none; only ours counts.
        if reason > 0 and (reason != _Reason.CONVERGED_SNORM_RELATIVE or steering.rough is None):
            return _Reason.DIVERGED_MAX_IT
        return reason


class _Steering:
    """The three functions that SNES calls while it moves the vector x."""

    def __init__(self, system: System, eps: float, tolerance: float, x: PETSc.Vec) -> None:
        self._system, self._eps, self._tolerance = system, eps, tolerance
        self._x, self._start = x, x.copy()
        self.rough: fd.Function | None = None

    def restart(self, shift: float, multigrid: bool) -> None:
        self._shift, self._multigrid = shift, multigrid
        self._last_residual = 0.0

    def residual(self, _: PETSc.SNES, at: PETSc.Vec, result: PETSc.Vec) -> None:
        self._system.residual.evaluate(self._eps, at, result)

    def jacobian(self, snes: PETSc.SNES, at: PETSc.Vec, *_: Any) -> None:
        """PETSc has just evaluated the residual here, so the control is up to date."""
        before, residual = self._last_residual, snes.getFunctionNorm()
        self._last_residual = residual
        if self.rough is not None and residual < before / _FAST_DECREASE:
            return
        relative = min(
            residual * math.sqrt(at.size) / (at.norm() or math.inf), _LARGEST_RELATIVE_RESIDUAL
        )
        self._system.residual.linearise(self._shift * relative * (1 - 2 * self._eps))
        if self._multigrid:
            self._system.jacobian.assemble_coarser()

    def converged(self, snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        size, change, residual = norms
        log.debug("step %d: change %.1e, residual %.1e", step, change / (size or 1), residual)
        travelled = (self._x - self._start).norm() if step else math.nan
        progress = Progress(self._x.size, size, change, travelled, residual)
        noise = self._system.residual.noise
        if step == 0:
            self._first_residual = residual
        if not self._system.equation.is_the_papers and not (
            residual <= _RUNAWAY * self._first_residual + noise < math.inf
        ):
            return _Reason.DIVERGED_DTOL
        if self.rough is None and progress.is_within(max(ROUGH, self._tolerance), self._eps, noise):
            self.rough = self._system.residual.w.copy(deepcopy=True)
        if progress.is_within(self._tolerance, self._eps, noise):
            return _Reason.CONVERGED_SNORM_RELATIVE
        return _Reason.DIVERGED_MAX_IT if step >= snes.max_it else _Reason.CONVERGED_ITERATING
