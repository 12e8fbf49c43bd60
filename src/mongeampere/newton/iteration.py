"""Semismooth Newton for step 1, from a given initial guess."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import firedrake as fd
from firedrake.petsc import PETSc

from mongeampere.base.errors import NotConverged, SolveError
from mongeampere.base.solver_options import Options
from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions
from mongeampere.newton.limited_steps import take_limited_steps
from mongeampere.newton.run import Run
from mongeampere.newton.stopping import Reason, StoppingTest
from mongeampere.newton.strategy import LinearSolver, Strategy
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)
_REASONS = {value: name for name, value in vars(Reason).items() if name.startswith("DIVERGED")}


@dataclass(frozen=True)
class Step1:
    """The solution w of step 1, and how Newton's method came to it."""

    w: fd.Function  # without the gradient of the boundary conditions' plane
    F: fd.Function  # F(Dw) at the quadrature points
    on_edge: fd.Function  # 1 where the control is on the edge of S(ε)
    #: The first iterate within the loose tolerance. The next level starts from it, so that its
    #: result does not depend on the tolerance of this one.
    loose_iterate: fd.Function
    strategy: Strategy
    weight_power: float  # of the weight for blunt corners
    linear_solver: str
    steps: int
    krylov_steps: int
    distance: float  # from the initial guess
    error_left: float  # an estimate of the distance to the discrete solution, relative to w
    warnings: list[str]


class Newton:
    """Carries out a strategy on one system, and counts the steps of all its attempts.

    A guess from an earlier problem is too close to measure the discretisation error by. The
    `distance` of that problem's solve then serves as the stopping test's `least_distance`.
    """

    def __init__(
        self, system: System, strategy: Strategy, user: UserOptions, least_distance: float = 0
    ) -> None:
        self.system = system
        self.strategy = strategy
        self._user = user
        self._least_distance = least_distance
        self._weight_power = 1.0
        self._multigrid_has_stalled = False
        self._steps = 0
        self._krylov_steps = 0

    def set_weight_power(self, power: float) -> None:
        """Weight blunt corners with this power in the attempts that follow."""
        self._weight_power = power
        self.system.jacobian.set_weight_power(power)

    def converges(self, eps: float, initial_guess: fd.Function, tolerance: float) -> bool:
        """Iterate by each of the strategy's methods in turn, until one converges."""
        self._eps = eps
        if exact_steps := self.strategy.exact_steps:
            x = self._begin(initial_guess, tolerance)
            if self._converges_by_exact_steps(x, exact_steps):
                return True
        for line_search in self.strategy.line_searches:
            x = self._begin(initial_guess, tolerance)
            if self._converges_by(x, line_search):
                return True
        return False

    def last_iterate(self) -> fd.Function:
        return self.system.residual.iterate.w.copy(deepcopy=True)

    def result(self) -> Step1:
        """Return the solution, after `converges` has returned True."""
        residual = self.system.residual
        maximiser = residual.form.maximiser
        stalled = self._multigrid_has_stalled
        return Step1(
            w=self.last_iterate(),
            F=maximiser.F.copy(deepcopy=True),
            on_edge=maximiser.on_edge.copy(deepcopy=True),
            loose_iterate=self._test.loose_iterate,
            strategy=self.strategy,
            weight_power=self._weight_power,
            linear_solver="lu, after multigrid stalled" if stalled else self.strategy.name,
            steps=self._steps,
            krylov_steps=self._krylov_steps,
            distance=self._test.distance,
            error_left=self._test.error_left,
            warnings=self.system.right_hand_side.warnings(residual.iterate),
        )

    def failure(self, wanted_eps: float) -> SolveError:
        """Return the error, after `converges` has returned False."""
        vertices = self.system.grid.vertices
        if self._outcome.is_out_of_room:
            return SolveError(
                f"the factorisation on {vertices} vertices ran out of room",
                cure="raise the solver option mat_mumps_icntl_14, or choose a coarser mesh or "
                "more memory",
            )
        stage = f"ε = {self._eps:g}"
        if self._eps != wanted_eps:
            stage += f", on the way to {wanted_eps:g},"
        reason = _REASONS.get(self._outcome.reason, self._outcome.reason)
        cause = f"Newton did not converge at {stage} on {vertices} vertices ({reason})"
        return NotConverged(cause, self._eps)

    def _begin(self, initial_guess: fd.Function, tolerance: float) -> PETSc.Vec:
        """Set up the stopping test for an attempt, and return the vector that it moves."""
        x = self.system.residual.admissible(initial_guess)
        rule = self.strategy.stopping
        self._test = StoppingTest(self.system, rule, x, self._eps, tolerance, self._least_distance)
        return x

    def _converges_by(self, x: PETSc.Vec, line_search: Options) -> bool:
        for linear in self._linear_solvers():
            self._iterate(Run(self.system, self._eps, x, self._test, linear), line_search)
            if not self._outcome.has_stalled:
                break
        return self._outcome.has_converged

    def _linear_solvers(self) -> Iterator[LinearSolver]:
        """Yield them in turn. Once multigrid has stalled, later attempts do without it."""
        if self.strategy.multigrid and not self._multigrid_has_stalled:
            yield from self.strategy.multigrid
            log.warning("multigrid stalled on %d vertices; using LU", self.system.grid.vertices)
            self._multigrid_has_stalled = True
        yield from self.strategy.direct

    def _converges_by_exact_steps(self, x: PETSc.Vec, linear: LinearSolver) -> bool:
        """Limited steps come first, unless an earlier solve on this grid has left its factors."""
        is_first_solve = self.system.jacobian.factors is None
        if is_first_solve:
            steps = take_limited_steps(self.system, self._eps, x)
            self._steps += steps
            self._krylov_steps += steps
        run = Run(self.system, self._eps, x, self._test, linear, renews_factors=is_first_solve)
        self._iterate(run, presets.BRIEF_NEWTON)
        return self._outcome.has_converged

    def _iterate(self, run: Run, line_search: Options) -> None:
        self._outcome = run.iterate(line_search, self._user)
        self._steps += self._outcome.steps
        self._krylov_steps += self._outcome.krylov_steps
