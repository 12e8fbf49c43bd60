"""What PETSc's SNES calls while it iterates."""

import logging
import math

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.newton import patches
from mongeampere.newton.stopping import ROUGH, Defect, NormOfU, Step
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)
Reason = PETSc.SNES.ConvergedReason

_LARGEST_RELATIVE_RESIDUAL = 3
_FAST_DECREASE = 8  # while the residual falls by this factor, the last Jacobian still serves
_SLOW_WITH_OLD_FACTORS = 4  # Krylov steps
_RUNAWAY = 1e4  # times the first residual


def _has_stalled(ksp: PETSc.KSP, right_hand_side: float) -> bool:
    """Tell whether GCR's steps ran out. It reports success then, and a short step follows."""
    ran_out = ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_ITS
    is_direct = ksp.getType() == PETSc.KSP.Type.PREONLY
    return ran_out and not is_direct and not ksp.getResidualNorm() <= ksp.rtol * right_hand_side


class Callbacks:
    """They serve one run, in which SNES moves the vector x."""

    def __init__(
        self, system: System, eps: float, tolerance: float, x: PETSc.Vec, travelled: float = 0
    ) -> None:
        """A start from an earlier solution counts as having `travelled` as far as that did."""
        self.travelled = self._travelled_before = travelled
        self._system, self._eps, self._tolerance = system, eps, tolerance
        self._x, self._start = x, x.copy()
        self.rough: fd.Function | None = None
        self.error_left = 0.0
        self._residual_before = math.inf
        self._norm = NormOfU(system.grid) if system.has_thin_layers else None

    def restart(self, shift: float, multigrid: bool, has_factors: bool) -> None:
        self._shift, self._multigrid, self.has_factors = shift, multigrid, has_factors
        self._last_residual = 0.0

    def residual(self, _: PETSc.SNES, at: PETSc.Vec, result: PETSc.Vec) -> None:
        self._system.residual.evaluate(self._eps, at, result)

    def _shift_at(self, residual: float) -> float:
        relative = residual * math.sqrt(self._x.size) / (self._x.norm() or math.inf)
        return self._shift * min(relative, _LARGEST_RELATIVE_RESIDUAL) * (1 - 2 * self._eps)

    def eliminate_patch(self) -> None:
        """Improve the start on the patch that holds its residual, if there is one."""
        patches.eliminate(self._system, self._eps, self._x, self._shift_at)

    def jacobian(self, snes: PETSc.SNES, at: PETSc.Vec, _: PETSc.Mat, factored: PETSc.Mat) -> None:
        """Assemble the Jacobian. PETSc has just evaluated the residual, and so the control."""
        before, residual = self._last_residual, snes.getFunctionNorm()
        self._last_residual = residual
        if self.rough is not None and residual < before / _FAST_DECREASE:
            return
        self._system.residual.linearise(self._shift_at(residual))
        if self._multigrid:
            self._system.jacobian.assemble_coarser()
        is_slow = snes.ksp.getIterationNumber() >= _SLOW_WITH_OLD_FACTORS
        if factored != self._system.jacobian.matrix and (is_slow or not self.has_factors):
            self.has_factors = True
            self._system.jacobian.matrix.copy(factored, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)

    def _last_step(self, snes: PETSc.SNES, step: int, change: float, size: float) -> Step:
        """`change` and `size` are Euclidean."""
        way = self._x - self._start
        if self._norm and step:
            change, size = self._norm(snes.getSolutionUpdate()), self._norm(self._x)
        self.travelled = max(self._norm(way) if self._norm else way.norm(), self._travelled_before)
        return Step(change, self.travelled if step else math.nan, size)

    def converged(self, snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        size, change, residual = norms
        log.debug("step %d: change %.1e, residual %.1e", step, change / (size or 1), residual)
        last = self._last_step(snes, step, change, size)
        defect = Defect(residual, size, self._x.size)
        noise = self._system.residual.noise
        # Thin cells magnify the residual as much as a small ε hides it.
        eps = 1 if self._system.grid.is_stretched else self._eps
        if step == 0:
            self._first_residual = residual
        elif _has_stalled(snes.ksp, self._residual_before):
            return Reason.DIVERGED_LINEAR_SOLVE
        if step and size and self._residual_before:
            # The last step measures the error before it, which has since fallen like the residual.
            self.error_left = change / size * min(residual / self._residual_before, 1)
        self._residual_before = residual
        if not self._system.equation.is_policy_iteration and not (
            residual <= _RUNAWAY * self._first_residual + noise < math.inf
        ):
            return Reason.DIVERGED_DTOL

        def is_within(tolerance: float) -> bool:
            # Without a shift, the step on a stretched mesh is exact and so measures the error.
            fits = not self._shift or defect.is_small(tolerance, eps)
            return defect.is_rounding(noise) or (last.is_small(tolerance) and fits)

        if self.rough is None and is_within(max(ROUGH, self._tolerance)):
            self.rough = self._system.residual.w.copy(deepcopy=True)
        if is_within(self._tolerance):
            residuals = self._system.residual
            is_plausible = residuals.right_hand_side.is_plausible(residuals.iterate)
            return Reason.CONVERGED_SNORM_RELATIVE if is_plausible else Reason.DIVERGED_LOCAL_MIN
        return Reason.DIVERGED_MAX_IT if step >= snes.max_it else Reason.CONVERGED_ITERATING
