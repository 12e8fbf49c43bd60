"""Step 1 with or without an initial guess. Continuation makes up for a missing or a poor one."""

import logging
import math

import firedrake as fd

from mongeampere.newton.iteration import Newton, Step1
from mongeampere.newton.options import LOOSE_TOLERANCE

log = logging.getLogger(__name__)

_EPS_FACTOR = 8  # from one stage to the next
# The steps of the parameter that blends the data, which runs from 0 to 1.
_FIRST_STEP = 1 / 4
_SHORTEST_STEP = 1 / 100


def solve_step_1(
    newton: Newton,
    eps: float,
    tolerance: float,
    initial_guess: fd.Function | None,
    largest_weight_power: float = 1,
) -> Step1:
    """Return the solution w, or raise SolveError.

    On most domains there is only one power of the corner weight to try. With blunt corners there
    are several, and a weaker weight is tried before continuation, which is slower.
    """
    powers = [power for power in newton.strategy.weight_powers if power <= largest_weight_power]
    for power in powers:
        newton.set_weight_power(power)
        if initial_guess is None:
            has_converged = _converges_by_continuation(newton, eps, tolerance)
        else:
            has_converged = newton.converges(eps, initial_guess, tolerance)
        if has_converged:
            return newton.result()

    if initial_guess is not None and newton.strategy.falls_back_on_continuation:
        log.info("Newton did not converge from its start; trying continuation")
        if _converges_by_continuation(newton, eps, tolerance):
            return newton.result()
    raise newton.failure(eps)


def _converges_by_continuation(newton: Newton, eps: float, tolerance: float) -> bool:
    guess = newton.system.conditions.guess()
    if guess is None:
        return _continue_in_eps(newton, eps, tolerance)
    return _continue_in_data(newton, eps, tolerance, guess)


def _continue_in_eps(newton: Newton, eps: float, tolerance: float) -> bool:
    """Lower ε in stages from 1/2, where F is linear."""
    w = fd.Function(newton.system.grid.W)
    stages = math.ceil(math.log(0.5 / eps, _EPS_FACTOR))
    for stage in range(stages):
        if not newton.converges(0.5 / _EPS_FACTOR**stage, w, LOOSE_TOLERANCE):
            return False
        w = newton.last_iterate()
    return newton.converges(eps, w, tolerance)


def _continue_in_data(newton: Newton, eps: float, tolerance: float, w: fd.Function) -> bool:
    """Blend f from one that w nearly solves for, at parameter 0, into the true one at 1."""
    right_hand_side = newton.system.right_hand_side
    reached = 0.0
    parameter = 0.0
    step = _FIRST_STEP
    try:
        while reached < 1 and step >= _SHORTEST_STEP:
            right_hand_side.blend(parameter)
            if newton.converges(eps, w, tolerance if parameter == 1 else LOOSE_TOLERANCE):
                w = newton.last_iterate()
                reached = parameter
                step *= 1.5
            else:
                step = (parameter - reached) / 3
            parameter = min(reached + step, 1)
    finally:
        right_hand_side.blend(1)
    return reached == 1
