"""Step 1: the gradient w, by Newton's method from the best start that there is."""

import logging
import math
from contextlib import suppress

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions
from mongeampere.newton.iteration import Gradient, Newton
from mongeampere.newton.stopping import ROUGH
from mongeampere.scheme import corners
from mongeampere.scheme.system import Guess, System

log = logging.getLogger(__name__)

_CONTINUATION_FACTOR = 8
_NEAR = 0.1  # of w
_MOST_VERTICES = 2000  # of a stretched mesh on which to try continuation
_FIRST_STRIDE, _SHORTEST_STRIDE = 1 / 4, 1 / 100


def find_gradient(
    system: System,
    eps: float,
    start: fd.Function | None,
    tolerance: float,
    user: UserOptions,
    strength: float = 1,
) -> Gradient:
    """Solve step 1 from `start`, or else by continuation from an easy problem.

    Blunt corners get a weight of at most this `strength`. Where there is one, a weaker weight is
    tried before anything slower.
    """
    newton = Newton(system, user)
    *stronger, weakest = (each for each in _strengths(system) if each <= strength)
    for newton.strength in stronger:
        if _quick_try(newton, eps, start, tolerance):
            return newton.result()
    newton.strength = weakest
    if not _last_try(newton, eps, start, tolerance):
        raise newton.failure(eps)
    return newton.result()


def gradient_near(
    system: System, eps: float, guess: Guess, tolerance: float, user: UserOptions
) -> Gradient | None:
    """Solve step 1 from an earlier equation's solution, or return None if that is a poor start.

    A solution far from it may be another one than a solve from nothing would find.
    """
    newton, start = Newton(system, user, guess), fd.Function(system.grid.W)
    start.dat.data_wo[:] = guess.w + (guess.slope - system.conditions.plane.gradient)
    newton.strength = min(guess.strength, _strengths(system)[0])
    if not _converges(newton, eps, start, tolerance):
        return None
    with suppress(SolveError):
        found = newton.result()
        moved, size = (
            parallel.total(system.grid.comm, each**2)
            for each in (found.w.dat.data_ro - start.dat.data_ro, found.w.dat.data_ro)
        )
        is_unique = system.equation.is_policy_iteration and system.jacobian.weight is None
        return found if is_unique or moved <= _NEAR**2 * size else None
    return None


def _strengths(system: System) -> tuple[float, ...]:
    return (1.0,) if system.jacobian.weight is None else corners.strengths(system.grid.boundary)


def _quick_try(newton: Newton, eps: float, start: fd.Function | None, tolerance: float) -> bool:
    if start is None:
        return _follow_eps(newton, eps, tolerance, damped=False)
    return _converges(newton, eps, start, tolerance)


def _last_try(newton: Newton, eps: float, start: fd.Function | None, tolerance: float) -> bool:
    """Go on to continuation: in the data if the boundary conditions have a guess, or else in ε."""
    if start is not None:
        if _converges(newton, eps, start, tolerance):
            return True
        grid = newton.system.grid
        if grid.is_stretched and grid.vertices > _MOST_VERTICES:
            return False  # it would take minutes there, and the loop has other meshes to try
        log.info("Newton did not converge from its start; trying continuation")
    guess = newton.system.conditions.guess()
    if guess is None:
        return _follow_eps(newton, eps, tolerance, damped=True)
    return _follow_data(newton, eps, guess, tolerance)


def _converges(
    newton: Newton, eps: float, start: fd.Function, tolerance: float, damped: bool = False
) -> bool:
    if newton.converges_unshifted(eps, start, tolerance):
        return True
    kinds = [presets.NEWTON]
    if newton.system.equation.has_edges:
        kinds = [presets.BACKTRACKING_NEWTON, presets.CAUTIOUS_NEWTON]
    elif not newton.system.equation.is_policy_iteration:
        kinds = [presets.BRIEF_NEWTON, presets.CAUTIOUS_NEWTON]
    elif damped:
        kinds.append(presets.DAMPED_NEWTON)
    return any(newton.run(eps, start, preset, tolerance) > 0 for preset in kinds)


def _follow_eps(newton: Newton, eps: float, tolerance: float, damped: bool) -> bool:
    """Lower ε in stages from 1/2, where F is linear."""
    w = fd.Function(newton.system.grid.W)
    count = math.ceil(math.log(0.5 / eps, _CONTINUATION_FACTOR))
    stages = [(0.5 / _CONTINUATION_FACTOR**k, ROUGH) for k in range(count)]
    for stage, bound in [*stages, (eps, tolerance)]:
        if not _converges(newton, stage, w, bound, damped):
            return False
        w = newton.iterate()
    return True


def _follow_data(newton: Newton, eps: float, w: fd.Function, tolerance: float) -> bool:
    """Go from the problem that the guess nearly solves, in shorter strides where one fails."""
    right_hand_side = newton.system.residual.right_hand_side
    share, done, stride = 0.0, 0.0, _FIRST_STRIDE
    try:
        while stride >= _SHORTEST_STRIDE:
            right_hand_side.blend(share)
            if _converges(newton, eps, w, tolerance if share == 1 else ROUGH):
                w, done, stride = newton.iterate(), share, 1.5 * stride
            else:
                stride = (share - done) / 3
            if done == 1:
                return True
            share = min(done + stride, 1)
        return False
    finally:
        right_hand_side.blend(1)
