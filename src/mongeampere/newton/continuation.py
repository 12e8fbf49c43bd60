"""Step 1: the gradient w, by Newton's method from the best start that there is."""

import logging
import math

import firedrake as fd

from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions
from mongeampere.newton.iteration import Gradient, Newton
from mongeampere.newton.stopping import ROUGH
from mongeampere.scheme import corners
from mongeampere.scheme.system import System

log = logging.getLogger(__name__)

_CONTINUATION_FACTOR = 8
_FIRST_STRIDE, _SHORTEST_STRIDE = 1 / 4, 1 / 100


def find_gradient(
    system: System,
    eps: float,
    start: fd.Function | None,
    tolerance: float,
    user: UserOptions,
    strength: float = 1,
) -> Gradient:
    """Newton's method from `start`; failing that, continuation from an easy problem.

    Where blunt corners have a weight of at most this `strength`, that is weakened first.
    """
    newton = Newton(system, user)
    for newton.strength in _strengths_to_try(system, strength):
        can_weaken = system.jacobian.weight is not None and newton.strength > 0
        if start is not None:
            if _converges(newton, eps, start, tolerance):
                return newton.result()
            if can_weaken:
                continue
            log.info("Newton did not converge from its start; trying continuation")
        if _continuation_converges(newton, eps, tolerance, damped=not can_weaken):
            return newton.result()
    raise newton.failure()


def _strengths_to_try(system: System, strongest: float) -> list[float]:
    strengths = (1,) if system.jacobian.weight is None else corners.strengths(system.grid.boundary)
    return [strength for strength in strengths if strength <= strongest]


def _continuation_converges(newton: Newton, eps: float, tolerance: float, damped: bool) -> bool:
    """In the data if the boundary conditions have a guess, and otherwise in ε."""
    guess = newton.system.conditions.guess()
    if guess is None:
        return _follow_eps(newton, eps, tolerance, damped)
    return _follow_data(newton, eps, guess, tolerance)


def _converges(
    newton: Newton, eps: float, start: fd.Function, tolerance: float, damped: bool = False
) -> bool:
    kinds = [presets.NEWTON]
    if newton.system.equation.has_edges:
        kinds = [presets.BACKTRACKING_NEWTON, presets.CAUTIOUS_NEWTON]
    elif not newton.system.equation.is_the_papers:
        kinds = [presets.BRIEF_NEWTON, presets.CAUTIOUS_NEWTON]
    elif damped:
        kinds.append(presets.DAMPED_NEWTON)
    return any(newton.run(eps, start, preset, tolerance) > 0 for preset in kinds)


def _follow_eps(newton: Newton, eps: float, tolerance: float, damped: bool) -> bool:
    """From ε = 1/2, where F is linear."""
    w = fd.Function(newton.system.grid.W)
    count = math.ceil(math.log(0.5 / eps, _CONTINUATION_FACTOR))
    stages = [(0.5 / _CONTINUATION_FACTOR**k, ROUGH) for k in range(count)]
    for stage, bound in [*stages, (eps, tolerance)]:
        if not _converges(newton, stage, w, bound, damped):
            return False
        w = newton.iterate()
    return True


def _follow_data(newton: Newton, eps: float, w: fd.Function, tolerance: float) -> bool:
    """From the problem that the guess nearly solves, with shorter strides where one fails."""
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
