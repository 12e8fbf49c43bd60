"""When Newton's method stops, at any scale of u and of the domain.

With the last step δw, the initial guess w₀ and the residual r, it has converged if

    ‖δw‖ ≤ tolerance · min(‖w − w₀‖, ‖w‖/100)    and    ‖r‖ ≤ 10 · tolerance · rms(w),

or if r is at the level of rounding. When w₀ comes from the level below, ‖w − w₀‖ measures the
discretisation error, so the tolerance is a fraction of that error.
"""

import logging
import math
from typing import NamedTuple

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING
from mongeampere.mesh.grid import Grid
from mongeampere.newton.options import LOOSE_TOLERANCE
from mongeampere.newton.strategy import StoppingRule
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)
Reason = PETSc.SNES.ConvergedReason
#: The one reason by which our test reports success.
CONVERGED = Reason.CONVERGED_SNORM_RELATIVE

_POOR_GUESS = 100  # ‖w − w₀‖ is capped at ‖w‖ over this
_RESIDUAL_LEEWAY = 10
_RESIDUAL_LEEWAY_OVER_EPS = 1e5  # so the leeway shrinks below ε = 1e-4
_GROWTH = 1e4  # of the residual, at which the iteration has run away


class NormOfU:
    """Measures a change of w by the largest change of u that it makes along a cell's edge.

    No linear map of the domain alters that. The Euclidean norm sees only the thinnest cells.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._w = fd.Function(grid.W)
        self._edges = grid.edges.transpose(0, 2, 1).copy()

    def __call__(self, vector: PETSc.Vec) -> float:
        self._w.dat.data_wo[:] = vector.array_r.reshape(-1, 2)
        at_nodes = self._w.dat.data_ro_with_halos[self._grid.cell_nodes]
        return parallel.maximum(self._grid.comm, np.abs(at_nodes @ self._edges))


class Norms(NamedTuple):
    """The Euclidean norms that SNES reports after each step."""

    w: float
    step: float
    residual: float


class StoppingTest:
    """The convergence test for SNES, which moves the vector x. It also notes what it sees.

    Attributes:
        loose_iterate: the first iterate that met the loose tolerance, if one has.
        distance: ‖w − w₀‖, or the `least_distance` if that is more.
        error_left: an estimate of the distance to the discrete solution, relative to w.
        has_exact_steps: whether the Jacobian is unshifted. A step then measures the error, and the
            residual is not tested.
    """

    def __init__(
        self,
        system: System,
        rule: StoppingRule,
        x: PETSc.Vec,
        eps: float,
        tolerance: float,
        least_distance: float,
    ) -> None:
        self._system = system
        self._rule = rule
        self._x = x
        self._initial_guess = x.copy()
        self._tolerance = tolerance
        self._least_distance = least_distance
        self._norm_of_u = NormOfU(system.grid) if rule.measures_u else None
        self._leeway: float = _RESIDUAL_LEEWAY
        if rule.allows_for_eps:
            self._leeway = min(_RESIDUAL_LEEWAY, _RESIDUAL_LEEWAY_OVER_EPS * eps)
        self._first_residual = math.inf
        self._last_residual = math.inf

        self.loose_iterate: fd.Function | None = None
        self.distance = least_distance
        self.error_left = 0.0
        self.has_exact_steps = False

    def __call__(self, snes: PETSc.SNES, steps: int, reported: tuple[float, float, float]) -> int:
        norms = Norms(*reported)
        relative_step = norms.step / (norms.w or 1)
        log.debug("step %d: change %.1e, residual %.1e", steps, relative_step, norms.residual)
        step, scale = self._step_and_scale(snes, steps, norms)

        if steps == 0:
            self._first_residual = norms.residual
        elif _has_stalled(snes.ksp, self._last_residual):
            return Reason.DIVERGED_LINEAR_SOLVE
        elif norms.w and self._last_residual:
            # The last step measures the error before it, which has since fallen like the residual.
            self.error_left = relative_step * min(norms.residual / self._last_residual, 1)
        self._last_residual = norms.residual
        if self._rule.stops_on_growth and self._has_run_away(norms.residual):
            return Reason.DIVERGED_DTOL

        def meets(tolerance: float) -> bool:
            if self._is_rounding(norms):
                return True
            has_short_step = steps > 0 and step <= tolerance * scale
            return has_short_step and self._has_small_residual(norms, tolerance)

        iterate = self._system.residual.iterate
        if self.loose_iterate is None and meets(max(LOOSE_TOLERANCE, self._tolerance)):
            self.loose_iterate = iterate.w.copy(deepcopy=True)
        if meets(self._tolerance):
            is_plausible = self._system.right_hand_side.is_plausible(iterate)
            return CONVERGED if is_plausible else Reason.DIVERGED_LOCAL_MIN
        return Reason.DIVERGED_MAX_IT if steps >= snes.max_it else Reason.CONVERGED_ITERATING

    def _step_and_scale(self, snes: PETSc.SNES, steps: int, norms: Norms) -> tuple[float, float]:
        """Return ‖δw‖ and min(‖w − w₀‖, ‖w‖/100), in the rule's norm."""
        difference = self._x - self._initial_guess
        step = norms.step
        size = norms.w
        if self._norm_of_u and steps:
            step = self._norm_of_u(snes.getSolutionUpdate())
            size = self._norm_of_u(self._x)
        distance = self._norm_of_u(difference) if self._norm_of_u else difference.norm()
        self.distance = max(distance, self._least_distance)
        return step, min(self.distance, size / _POOR_GUESS)

    def _is_rounding(self, norms: Norms) -> bool:
        return norms.residual <= ROUNDING * norms.w + self._system.residual.noise

    def _has_small_residual(self, norms: Norms, tolerance: float) -> bool:
        if self.has_exact_steps:
            return True
        return norms.residual <= tolerance * self._leeway * norms.w / math.sqrt(self._x.size)

    def _has_run_away(self, residual: float) -> bool:
        limit = _GROWTH * self._first_residual + self._system.residual.noise
        return not residual <= limit < math.inf  # also if either is not a number


def _has_stalled(ksp: PETSc.KSP, norm_of_load: float) -> bool:
    """Tell whether GCR's steps ran out. It reports success then, and a short step follows."""
    ran_out = ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_ITS
    is_direct = ksp.getType() == PETSc.KSP.Type.PREONLY
    return ran_out and not is_direct and not ksp.getResidualNorm() <= ksp.rtol * norm_of_load
