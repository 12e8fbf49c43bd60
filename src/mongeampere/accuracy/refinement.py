"""The loop that solves on one mesh after another, and its simplest use: up to a budget."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from mongeampere.accuracy.eps_error import SMALLEST_EPS
from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.indicators import edge_fraction, indicators
from mongeampere.accuracy.meshes import AnisotropicMeshes, MeshSequence
from mongeampere.accuracy.quantity import MAXIMUM
from mongeampere.base.errors import SolveError
from mongeampere.newton.grid_solver import State
from mongeampere.newton.workspace import AdaptedMeshes

log = logging.getLogger(__name__)

FIRST_EPS = 2**-8
# The error that ε may cause on the next mesh, as a fraction of the local error on this one.
_EPS_FRACTION = 0.03
_MORE_IF_DEGENERATE = 0.15  # where ε limits the control on the whole domain
# An earlier problem's mesh is kept if its local error has grown by at most this factor. Beyond that
# the errors are uneven, and the estimate cannot be trusted.
_MOST_GROWTH = 1.3


class Refined(NamedTuple):
    """The end of a refinement."""

    state: State
    keys: dict[str, Any]  # for the record
    obstacles: tuple[str, ...]  # why the meshes ended before their budget, if they did


class Refinement:
    """Solves along a sequence of meshes: at a fixed ε, or with None at one that falls in step."""

    def __init__(self, meshes: MeshSequence, estimator: Estimator, eps: float | None) -> None:
        self.meshes = meshes
        self.estimator = estimator
        self.fixed_eps = eps
        self.obstacles: tuple[str, ...] = ()

    def states(self, first: State | None = None) -> Iterator[State]:
        """Yield solutions until the budget is spent, or no further mesh can be solved on."""
        following: State | None = first or self.meshes.first(self.fixed_eps or FIRST_EPS)
        while following is not None:
            state = following
            log.info("ε = %.3g, %d vertices", state.eps, state.grid.vertices)
            yield state
            try:
                following = self.meshes.after(state, self.fixed_eps or self._next_eps(state))
            except SolveError as error:
                obstacle = f"no mesh follows that of {state.grid.vertices} vertices: {error}"
                self.obstacles = (obstacle,)
                return

    def resumed(self) -> State | None:
        """Solve on the last mesh of the workspace's earlier problem, if that suits these data."""
        earlier = self.estimator.workspace.adapted
        if earlier is None:
            return None
        state = self.meshes.resumed(earlier, self.fixed_eps or earlier.eps)
        if state is None:
            return None
        fits = self.relative_local_error(state) <= _MOST_GROWTH * earlier.relative_local_error
        return state if fits else None

    def local_error(self, state: State) -> float:
        return self.estimator.quantity.local_errors(state)[MAXIMUM]

    def relative_local_error(self, state: State) -> float:
        return self.local_error(state) / (self.estimator.quantity.sizes(state)[MAXIMUM] or 1)

    def eps_error(self, state: State) -> float:
        """A fixed ε belongs to the problem, and causes no error."""
        return 0 if self.fixed_eps else self.estimator.eps_errors(state)[MAXIMUM]

    def _next_eps(self, state: State) -> float:
        """Make ε small enough not to matter, and no smaller: a kink as thin as √ε needs cells."""
        degenerate = edge_fraction(state)
        allowed_error = (_EPS_FRACTION + _MORE_IF_DEGENERATE * degenerate) * self.local_error(state)
        factor: float = self.meshes.largest_eps_factor
        if allowed_error:
            # The error falls like √ε.
            needed_factor = (self.eps_error(state) / allowed_error) ** 2
            factor = min(needed_factor, factor)
        # Where D²u is not degenerate, a smaller ε costs nothing.
        least_factor = self.meshes.least_eps_factor ** (1 - degenerate)
        return max(state.eps / max(factor, least_factor), SMALLEST_EPS)


def refine_to_budget(meshes: AnisotropicMeshes, estimator: Estimator, eps: float) -> Refined:
    """Return the solution on the last mesh that the budget allows."""
    refinement = Refinement(meshes, estimator, eps)
    states: Iterable[State] = refinement.states()
    # After an earlier problem one new mesh is enough, unless there are spots to grade it for.
    if not estimator.quantity.spots and (resumed := refinement.resumed()):
        with suppress(SolveError):
            states = [resumed, meshes.remeshed_to_budget(resumed)]

    history = []
    for state in states:
        history.append(history_entry(state))
    local_error = refinement.relative_local_error(state)
    estimator.workspace.adapted = AdaptedMeshes(state.solver, state.eps, local_error)
    return Refined(state, {"history": history}, refinement.obstacles)


def history_entry(state: State) -> dict[str, Any]:
    """Describe one solve for the record's `history`."""
    return {
        "eps": state.eps,
        "vertices": state.grid.vertices,
        "newton_steps": state.step_1.steps,
        "estimator": indicators(state).estimator,
    }
