"""Semismooth Newton for step 1."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base import cost
from mongeampere.base.errors import NotConverged, SolveError
from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.multigrid import attach_levels
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.newton.approach import approach
from mongeampere.newton.callbacks import Callbacks, Reason
from mongeampere.scheme.system import Guess, System

log = logging.getLogger(__name__)
_MUMPS_BUFFERS_TOO_SMALL = (-17, -20)  # PETSc has no name for these
_REASONS = {value: name for name, value in vars(Reason).items() if name.startswith("DIVERGED")}

# Far from the solution the control is noise, and a Jacobian built on it sends Newton astray and
# breaks ILU. So it gets μI added, with μ a multiple of the relative residual. The residual, and
# with it the solution, is untouched.
_SHIFT = 0.02
_STRONG_SHIFT = 15 * _SHIFT  # for a second try with multigrid
_LARGE_FOR_MULTIGRID, _LARGE_FOR_LU = 200_000, 10_000  # unknowns
_LARGEST_FOR_KEPT_FACTORS = 100_000


@dataclass(frozen=True)
class Gradient:
    """It holds the result of step 1."""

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
    travelled: float  # from the start
    error_left: float  # an estimate of the distance to the discrete solution, relative to w
    keeps_factors: bool
    warnings: list[str]


class _Attempt(NamedTuple):
    linear: presets.Options
    shift: float = _SHIFT
    uses_patch: bool = False
    lags_factors: bool = False  # also into the next solve
    renews_factors: bool = False  # at its first step


def _is_out_of_room(pc: PETSc.PC) -> bool:
    reason, kinds = pc.getFailedReason(), PETSc.PC.FailedReason
    if reason == kinds.FACTOR_OTHER and pc.getFactorSolverType() == "mumps":
        return pc.getFactorMatrix().getMumpsInfog(1) in _MUMPS_BUFFERS_TOO_SMALL
    return reason == kinds.FACTOR_OUTMEMORY


def _new_factors(matrix: PETSc.Mat) -> PETSc.PC:
    factors = PETSc.PC().create(matrix.comm)
    factors.setOperators(matrix, matrix.duplicate())
    return factors


class Newton:
    """It runs PETSc's SNES, counts its steps, and gives up a linear solver that stalls."""

    def __init__(self, system: System, user: UserOptions, guess: Guess | None = None) -> None:
        self.system, self._user, self._guess = system, user, guess
        self._steps = self._krylov_steps = 0
        self.strength = 1.0
        self._linear_solver = str(user.values.get("pc_type", "mg"))
        if self._linear_solver == "mg":
            self._linear_solver = "multigrid" if system.below and not self.keeps_factors else "lu"

    @property
    def keeps_factors(self) -> bool:
        """Tell whether this is one of many solves, for which old factors beat a new multigrid."""
        fits = self.system.grid.W.dim() <= _LARGEST_FOR_KEPT_FACTORS or not self.system.below
        return bool(self._guess and fits and not self._user.values)

    def run(self, eps: float, w: fd.Function, preset: presets.Options, tolerance: float) -> int:
        """Iterate from w, and return PETSc's reason for stopping, which is positive for success."""
        x = self._started(eps, w, tolerance)
        for attempt in self._attempts():
            reason = self._iterate(x, preset, attempt)
            if reason != Reason.DIVERGED_LINEAR_SOLVE:
                break
        self._last = eps, reason
        return reason

    def converges_unshifted(self, eps: float, w: fd.Function, tolerance: float) -> bool:
        """Try the quickest way on a stretched mesh: a limited control, and then exact steps."""
        system, jacobian = self.system, self.system.jacobian
        if self._user.values or not system.suits_exact_steps:
            return False
        x, is_first = self._started(eps, w, tolerance), jacobian.factors is None
        if is_first:
            factors = _new_factors(jacobian.matrix)
            steps = approach(system, eps, x, factors)
            # After a zero pivot, MUMPS cannot use its factors again.
            jacobian.factors = None if factors.getFailedReason() else factors
            self._steps, self._krylov_steps = self._steps + steps, self._krylov_steps + steps
        attempt = _Attempt(presets.LEFT_LAGGED_LU, 0, lags_factors=True, renews_factors=is_first)
        return self._iterate(x, presets.BRIEF_NEWTON, attempt) > 0

    def _started(self, eps: float, w: fd.Function, tolerance: float) -> PETSc.Vec:
        self.system.jacobian.set_strength(self.strength)
        x = self.system.residual.admissible(w)
        travelled = self._guess.travelled if self._guess else 0
        self._callbacks = Callbacks(self.system, eps, tolerance, x, travelled)
        return x

    def iterate(self) -> fd.Function:
        return self.system.residual.w.copy(deepcopy=True)

    def failure(self, wanted_eps: float) -> SolveError:
        (eps, reason), vertices = self._last, self.system.grid.vertices
        if self._is_out_of_room:
            return SolveError(
                f"the factorisation on {vertices} vertices ran out of room; raise the solver "
                "option mat_mumps_icntl_14, or choose a coarser mesh or more memory"
            )
        stage = f"ε = {eps:g}" + (f", on the way to {wanted_eps:g}," if eps != wanted_eps else "")
        cause = f"Newton did not converge at {stage} on {vertices} vertices"
        return NotConverged(f"{cause} ({_REASONS.get(reason, reason)})", eps)

    def result(self) -> Gradient:
        residual, maximiser = self.system.residual, self.system.residual.maximiser
        w, F, on_edge = (
            f.copy(deepcopy=True) for f in (residual.w, maximiser.F, maximiser.on_edge)
        )
        return Gradient(
            *(w, F, on_edge, self._callbacks.rough, self._steps, self._krylov_steps),
            linear_solver=self._linear_solver,
            strength=self.strength,
            travelled=self._callbacks.travelled,
            error_left=self._callbacks.error_left,
            keeps_factors=self.keeps_factors,
            warnings=residual.right_hand_side.warnings(residual.iterate),
        )

    def _attempts(self) -> Iterator[_Attempt]:
        """Yield the linear solvers. Each takes over where the one before it has failed."""
        system, unknowns = self.system, self.system.grid.W.dim()
        may_economise = (
            cost.solver_for(self._user.values, system.equation.is_policy_iteration) == "gcr"
        )
        if self.keeps_factors:
            lagged = presets.LEFT_LAGGED_LU if system.has_thin_layers else presets.LAGGED_LU
            yield _Attempt(lagged, lags_factors=True)
        if self._linear_solver == "multigrid":
            if may_economise and unknowns > _LARGE_FOR_MULTIGRID:
                ranks = system.grid.comm.size
                gcr = presets.with_smoothing_for_strips(presets.GCR_MULTIGRID, ranks)
                yield _Attempt(gcr, uses_patch=True)
            if system.equation.is_oblique and not self._user.values:
                yield _Attempt(presets.LIGHT_MULTIGRID)
            yield _Attempt(presets.JACOBIAN_MULTIGRID)
            yield _Attempt(presets.JACOBIAN_MULTIGRID, _STRONG_SHIFT)
            log.warning("multigrid stalled on %d vertices; using LU", system.grid.vertices)
            self._linear_solver = "lu, after multigrid stalled"
        if may_economise and unknowns > _LARGE_FOR_LU and not system.grid.is_stretched:
            yield _Attempt(presets.LAGGED_LU, uses_patch=True, lags_factors=True)
        yield _Attempt(presets.LU_IN_GMRES if system.residual.coupling else presets.LU)

    def _iterate(self, x: PETSc.Vec, preset: presets.Options, attempt: _Attempt) -> int:
        callbacks, jacobian = self._callbacks, self.system.jacobian
        multigrid, coupling = self._linear_solver == "multigrid", self.system.residual.coupling
        has_factors = attempt.lags_factors and jacobian.factors is not None
        has_factors &= not attempt.renews_factors
        callbacks.restart(attempt.shift, multigrid, has_factors)
        if attempt.uses_patch:
            callbacks.eliminate_patch()
        snes = PETSc.SNES().create(self.system.grid.comm)
        snes.setFunction(callbacks.residual, x.duplicate())
        whole = coupling.matrix() if coupling else jacobian.matrix
        # PETSc factors a matrix again when it changes, so a copy decides how old the factors get.
        factored = jacobian.matrix
        if attempt.lags_factors:
            factors = jacobian.factors or _new_factors(jacobian.matrix)
            jacobian.factors = None  # until they have served well
            snes.ksp.setPC(factors)
            factored = factors.getOperators()[1]
        snes.setJacobian(callbacks.jacobian, whole, factored)
        # The user's options for multigrid are meant for the smoothers and the LU of one rank.
        linear = attempt.linear
        if multigrid and snes.comm.size > 1 and not self._user.has("mg_"):
            widths = [level.grid.V.dim() ** 0.5 / snes.comm.size for level in jacobian.chain()]
            linear = presets.with_overlap(presets.with_redundant_coarsest(linear), widths)
        options = options_for(snes, {**linear, **preset}, self._user)
        with destroyed(snes), options, phase("linear solves"):
            if multigrid:
                attach_levels(snes.ksp.pc, jacobian.chain())
            snes.setFromOptions()
            snes.setConvergenceTest(callbacks.converged)
            snes.solve(None, x)
            self._steps += snes.getIterationNumber()
            self._krylov_steps += snes.getLinearSolveIterations()
            reason = snes.getConvergedReason()
            self._is_out_of_room = _is_out_of_room(snes.ksp.pc)
            if attempt.lags_factors and reason > 0 and callbacks.has_factors:
                jacobian.factors = factors
                snes.ksp.setPC(PETSc.PC().create(snes.comm))  # or they would end with the SNES
        # Some SNES types report success by their own rule, or none; only ours counts.
        if reason > 0 and (reason != Reason.CONVERGED_SNORM_RELATIVE or callbacks.rough is None):
            return Reason.DIVERGED_MAX_IT
        return reason
