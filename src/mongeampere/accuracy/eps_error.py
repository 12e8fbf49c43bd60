"""The error from the regularisation, estimated from a second solve at a smaller ε′.

If the error falls like √ε, then  ‖u_ε − u_0‖ = ‖u_ε − u_ε′‖ / (1 − √(ε′/ε)).
"""

from mongeampere.accuracy.indicators import edge_fraction
from mongeampere.accuracy.quantity import MAXIMUM, SAFETY, Errors, Quantity
from mongeampere.base.errors import SolveError
from mongeampere.newton.grid_solver import State
from mongeampere.newton.options import NewtonOptions

SMALLEST_EPS = 1e-11
_EPS_DIVISORS = (16, 2)  # the second is for when Newton's method fails with the first
_HARDLY_ANYWHERE = 1e-3  # of the domain
_ONE_STEP = 1  # a tolerance that the first Newton step meets


def eps_errors(quantity: Quantity, state: State) -> Errors:
    """Estimate how far the state is from the solution on its mesh at ε = 0."""
    sizes = quantity.sizes(state)
    if not edge_fraction(state):  # the same w then solves the equations at every smaller ε
        return 0 * sizes
    other = _at_smaller_eps(state)
    if other is None:
        return sizes
    change = quantity.distances(other, state)
    has_no_rate_yet = change[MAXIMUM] > sizes[MAXIMUM] / 4
    if has_no_rate_yet and other.eps > SMALLEST_EPS:
        return change + eps_errors(quantity, other)
    return SAFETY * change / (1 - (other.eps / state.eps) ** 0.5)


def _at_smaller_eps(state: State) -> State | None:
    options = NewtonOptions(_ONE_STEP) if _needs_one_step(state) else NewtonOptions()
    for divisor in _EPS_DIVISORS:
        try:
            return state.at_eps(state.eps / divisor, options)
        except SolveError:
            continue
    return None


def _needs_one_step(state: State) -> bool:
    """Tell whether the first exact Newton step shows nearly all of the change.

    It does if ε limits the control hardly anywhere. Where D²u is degenerate it shows next to none.
    """
    has_exact_steps = state.grid.is_anisotropic and state.equation.is_policy_iteration
    return has_exact_steps and edge_fraction(state) < _HARDLY_ANYWHERE
