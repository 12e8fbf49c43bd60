"""One run of PETSc's SNES, with one line search and one linear solver."""

import math
from typing import NamedTuple

from firedrake.petsc import PETSc

from mongeampere.base.solver_options import Options
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.newton import patches
from mongeampere.newton.stopping import CONVERGED, Reason, StoppingTest
from mongeampere.newton.strategy import LinearSolver
from mongeampere.scheme.system import System

_LARGEST_RELATIVE_RESIDUAL = 3  # for the shift
_FAST_DECREASE = 8  # while the residual falls by this factor, the last Jacobian still serves
_SLOW_WITH_OLD_FACTORS = 4  # Krylov steps
_MUMPS_BUFFERS_TOO_SMALL = (-17, -20)  # PETSc has no name for these errors


class Outcome(NamedTuple):
    reason: int  # one of PETSc's
    steps: int
    krylov_steps: int
    is_out_of_room: bool  # for the LU factors

    @property
    def has_converged(self) -> bool:
        return self.reason == CONVERGED

    @property
    def has_stalled(self) -> bool:
        """Tell whether the linear solver is to blame."""
        return self.reason == Reason.DIVERGED_LINEAR_SOLVE


class Run:
    """Moves the vector x by Newton steps at one ε, until the `test` stops it.

    With `renews_factors`, the first step does not rely on the factors that the Jacobian has kept.
    """

    def __init__(
        self,
        system: System,
        eps: float,
        x: PETSc.Vec,
        test: StoppingTest,
        linear: LinearSolver,
        renews_factors: bool = False,
    ) -> None:
        self._system = system
        self._jacobian = system.jacobian
        self._eps = eps
        self._x = x
        self._test = test
        self._linear = linear
        self._last_residual = 0.0
        has_kept_factors = linear.lags_factors and self._jacobian.factors is not None
        self._has_factors = has_kept_factors and not renews_factors

    def iterate(self, line_search: Options, user: UserOptions) -> Outcome:
        linear = self._linear
        self._test.has_exact_steps = not linear.shift
        if linear.starts_on_patch:
            patches.eliminate(self._system, self._eps, self._x, self._shift_at)

        snes = self._new_snes()
        preset = {**self._linear_options(user), **line_search}
        with destroyed(snes), options_for(snes, preset, user), phase("linear solves"):
            if linear.is_multigrid:
                attach_levels(snes.ksp.pc, self._jacobian.chain())
            snes.setFromOptions()
            snes.setConvergenceTest(self._test)
            snes.solve(None, self._x)
            outcome = self._outcome(snes)
            if linear.lags_factors and outcome.has_converged and self._has_factors:
                self._jacobian.factors = detach_preconditioner(snes.ksp)
        return outcome

    def _new_snes(self) -> PETSc.SNES:
        jacobian = self._jacobian
        snes = PETSc.SNES().create(self._system.grid.comm)
        snes.setFunction(self._evaluate_residual, self._x.duplicate())
        coupling = self._system.residual.form.coupling
        operator = coupling.matrix() if coupling else jacobian.matrix
        preconditioned = jacobian.matrix
        if self._linear.lags_factors:
            factors = jacobian.factors or new_factors(jacobian.matrix)
            jacobian.factors = None  # it gets them back if this run converges
            snes.ksp.setPC(factors)
            _, preconditioned = factors.getOperators()
        snes.setJacobian(self._assemble_jacobian, operator, preconditioned)
        return snes

    def _linear_options(self, user: UserOptions) -> Options:
        """Adapt multigrid to several ranks, unless the user has options for its levels."""
        options = self._linear.options
        ranks = self._system.grid.comm.size
        if not self._linear.is_multigrid or ranks == 1 or user.has("mg_"):
            return options
        strip_widths = [level.grid.V.dim() ** 0.5 / ranks for level in self._jacobian.chain()]
        return presets.with_overlap(presets.with_redundant_coarsest(options), strip_widths)

    def _evaluate_residual(self, _: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._system.residual.evaluate(self._eps, x, result)

    def _assemble_jacobian(
        self, snes: PETSc.SNES, _x: PETSc.Vec, _operator: PETSc.Mat, preconditioned: PETSc.Mat
    ) -> None:
        """Linearise at the iterate. SNES has just evaluated the residual there, and the control."""
        residual = snes.getFunctionNorm()
        falls_fast = residual < self._last_residual / _FAST_DECREASE
        self._last_residual = residual
        if falls_fast and self._test.loose_iterate is not None:
            return

        self._system.residual.linearise(self._shift_at(residual))
        if self._linear.is_multigrid:
            self._jacobian.assemble_coarser()
        is_slow = snes.ksp.getIterationNumber() >= _SLOW_WITH_OLD_FACTORS
        if self._linear.lags_factors and (is_slow or not self._has_factors):
            self._jacobian.matrix.copy(preconditioned, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._has_factors = True

    def _shift_at(self, residual: float) -> float:
        """μ = shift · ‖r‖/rms(w) · (1 − 2ε). It vanishes at ε = 1/2, where F is linear."""
        relative = residual * math.sqrt(self._x.size) / (self._x.norm() or math.inf)
        return self._linear.shift * min(relative, _LARGEST_RELATIVE_RESIDUAL) * (1 - 2 * self._eps)

    def _outcome(self, snes: PETSc.SNES) -> Outcome:
        reason = snes.getConvergedReason()
        # Some types of SNES report success by a rule of their own, or by none. Only ours counts.
        if reason > 0 and (reason != CONVERGED or self._test.loose_iterate is None):
            reason = Reason.DIVERGED_MAX_IT
        return Outcome(
            reason,
            steps=snes.getIterationNumber(),
            krylov_steps=snes.getLinearSolveIterations(),
            is_out_of_room=is_out_of_room(snes.ksp.pc),
        )


def new_factors(matrix: PETSc.Mat) -> PETSc.PC:
    """Make a preconditioner on a copy of the matrix. PETSc factors anew when that copy changes."""
    factors = PETSc.PC().create(matrix.comm)
    factors.setOperators(matrix, matrix.duplicate())
    return factors


def detach_preconditioner(ksp: PETSc.KSP) -> PETSc.PC:
    """Take the preconditioner out of a solver, so that it is not destroyed with that."""
    preconditioner = ksp.getPC()
    ksp.setPC(PETSc.PC().create(ksp.comm))
    return preconditioner


def is_out_of_room(pc: PETSc.PC) -> bool:
    """Tell whether a factorisation has failed for lack of memory or of working space."""
    reason = pc.getFailedReason()
    if reason == PETSc.PC.FailedReason.FACTOR_OTHER and pc.getFactorSolverType() == "mumps":
        return pc.getFactorMatrix().getMumpsInfog(1) in _MUMPS_BUFFERS_TOO_SMALL
    return reason == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
