"""Step 1: semismooth Newton for the gradient w."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.errors import SolveError
from mongeampere.fem import presets
from mongeampere.fem.options import UserOptions, attach_levels, options_for
from mongeampere.fem.system import System
from mongeampere.timing import phase

log = logging.getLogger(__name__)
_Reason = PETSc.SNES.ConvergedReason
_REASONS = {value: name for name, value in vars(_Reason).items() if name.startswith("DIVERGED")}

#: The tolerance at which an iterate is good enough to start the next level from.
ROUGH = 0.03
# Far from the solution the control is noise, and a Jacobian built on it sends Newton astray and
# breaks ILU. So it gets μI added, with μ this multiple of the relative residual. The residual, and
# with it the solution, is untouched.
_SHIFT = 0.02


@dataclass
class Newton:
    """One solve on one system. It leaves the result in the system's `w`."""

    system: System
    tolerance: float
    user: UserOptions
    steps: int = 0
    krylov_steps: int = 0
    fell_back: bool = False
    #: The first iterate within ROUGH. It does not depend on `tolerance`, so a level gets the same
    #: start whether or not the one below it was wanted for itself.
    rough: fd.Function | None = None

    @property
    def uses_multigrid(self) -> bool:
        chosen = self.user.values.get("pc_type", "mg")
        return self.system.grid.coarser is not None and chosen == "mg" and not self.fell_back

    def solve(self, eps: float, start: fd.Function | None) -> None:
        """Full steps from `start`; failing that, continuation from ε = 1/2, which is linear."""
        w = self.system.w
        if start is not None:
            start.dat.copy(w.dat)
            if self._run(eps, presets.NEWTON, self.tolerance) > 0:
                return
            log.info("Newton did not converge from its start; following ε down from 1/2")
        w.zero()
        stages = [0.5 / 8**k for k in range(math.ceil(math.log(0.5 / eps, 8)))]
        for stage, tolerance in [*((stage, ROUGH) for stage in stages), (eps, self.tolerance)]:
            before = w.copy(deepcopy=True)
            reason = self._run(stage, presets.NEWTON, tolerance)
            if reason <= 0:
                w.assign(before)
                reason = self._run(stage, presets.DAMPED_NEWTON, tolerance)
            if reason <= 0:
                raise SolveError(
                    f"Newton did not converge at ε = {stage:g} on {self.system.grid.vertices} "
                    f"vertices ({_REASONS.get(reason, reason)}); try a larger ε, a larger Newton "
                    "tolerance or other solver options"
                )

    def _run(self, eps: float, preset: presets.Options, tolerance: float) -> int:
        self.rough = None
        x = self.system.as_vector()
        start = x.copy()
        reason = self._iterate(eps, preset, tolerance, x, start, _SHIFT)
        if reason == _Reason.DIVERGED_LINEAR_SOLVE and self.uses_multigrid:
            reason = self._iterate(eps, preset, tolerance, x, start, 15 * _SHIFT)
        if reason == _Reason.DIVERGED_LINEAR_SOLVE and self.uses_multigrid:
            log.warning("multigrid stalled on %d vertices; using LU", self.system.grid.vertices)
            self.fell_back = True
            reason = self._iterate(eps, preset, tolerance, x, start, _SHIFT)
        return reason

    def _iterate(
        self,
        eps: float,
        preset: presets.Options,
        tolerance: float,
        x: PETSc.Vec,
        start: PETSc.Vec,
        shift: float,
    ) -> int:
        system, jacobian, multigrid = self.system, self.system.jacobian, self.uses_multigrid
        root_n = math.sqrt(x.size)
        defects: list[float] = []

        def assemble(snes: PETSc.SNES, at: PETSc.Vec, *_: Any) -> None:
            defects.append(snes.getFunctionNorm())
            if self.rough is not None and len(defects) > 1 and defects[-1] < defects[-2] / 8:
                return  # the last Jacobian, and its factors, still serve
            # PETSc has just evaluated the residual here, so the control is up to date.
            relative = defects[-1] * root_n / (at.norm() or math.inf)
            jacobian.control.dat.data[:, ::2] += shift * min(relative, 3) * (1 - 2 * eps)
            jacobian.assemble()
            if multigrid:
                jacobian.assemble_coarser()

        def converged(snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
            size, change, defect = norms
            log.debug("step %d: change %.1e, residual %.1e", step, change / (size or 1), defect)
            # From the coarser level, the distance travelled measures the discretisation error.
            travelled = min((x - start).norm(), size / 100) if step else math.nan
            at_rounding = defect <= 1e-14 * size + system.noise

            def within(bound: float) -> bool:
                # The residual scales like w's root mean square, whatever the domain's size.
                small = defect <= bound * min(10, 1e5 * eps) * size / root_n
                return at_rounding or (change <= bound * travelled and small)

            if self.rough is None and within(max(ROUGH, tolerance)):
                self.rough = system.w.copy(deepcopy=True)
            if within(tolerance):
                return _Reason.CONVERGED_SNORM_RELATIVE
            return _Reason.DIVERGED_MAX_IT if step >= snes.max_it else _Reason.CONVERGED_ITERATING

        snes = PETSc.SNES().create(system.grid.comm)
        snes.setFunction(lambda _, at, result: system.residual(eps, at, result), x.duplicate())
        snes.setJacobian(assemble, jacobian.matrix)
        linear = presets.JACOBIAN_MULTIGRID if multigrid else presets.LU
        with options_for(snes, {**preset, **linear}, self.user), phase("linear solves"):
            if multigrid:
                attach_levels(snes.ksp.pc, jacobian)
            snes.setFromOptions()
            snes.setConvergenceTest(converged)
            snes.solve(None, x)
            self.steps += snes.getIterationNumber()
            self.krylov_steps += snes.getLinearSolveIterations()
            reason = snes.getConvergedReason()
        # Some SNES types report success by their own rule, or none; only ours counts.
        if reason > 0 and (reason != _Reason.CONVERGED_SNORM_RELATIVE or self.rough is None):
            return _Reason.DIVERGED_MAX_IT
        return reason
