"""The one loop that refines: for as long as the meshes last, or until a tolerance is met.

The meshes and ε do not depend on the tolerance. It says only where to stop, so a tighter one goes
further along the same way.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from mongeampere.accuracy.adaptation import UniformMeshes
from mongeampere.accuracy.estimate import SMALLEST_EPS, Estimator
from mongeampere.accuracy.indicators import edge_share, indicators
from mongeampere.accuracy.quantity import Estimate
from mongeampere.base.errors import SolveError
from mongeampere.newton.state import State
from mongeampere.newton.workspace import Adapted

log = logging.getLogger(__name__)

FIRST_EPS = 2**-8
# What ε may cause on the next mesh, as a share of the local error; and where D²u is degenerate.
_EPS_SHARE, _DEGENERATE_SHARE = 0.03, 0.15
_WORST_FIT = 1.3  # times the local error that an earlier mesh had; the estimate needs even errors
_MOST_FAILURES = 2  # of refined meshes in a row; each takes longer than the last


class Checked(NamedTuple):
    state: State
    estimate: Estimate
    meshes: Adapted


class Refinement:
    """It solves on one mesh after another: at a given ε, or with None at one that falls in step."""

    def __init__(self, meshes: UniformMeshes, estimator: Estimator, eps: float | None) -> None:
        self._meshes, self._estimator, self._eps = meshes, estimator, eps
        self._workspace = estimator.workspace
        #: For the record: an entry for each solve that was checked, or with no tolerance for all.
        self.history: list[dict[str, Any]] = []
        #: Why the meshes have ended before their budget, if they have.
        self.obstacles: tuple[str, ...] = ()

    def states(self, first: State | None = None) -> Iterator[State]:
        """Yield solutions until the budget is spent, or no further mesh can be solved on."""
        following: State | None = first or self._meshes.first(self._eps or FIRST_EPS)
        while state := following:
            log.info("ε = %.3g, %d vertices", state.eps, state.grid.vertices)
            yield state
            try:
                following = self._meshes.after(state, self._eps or self._next_eps(state))
            except SolveError as error:
                reason = f"no mesh follows that of {state.grid.vertices} vertices: {error}"
                self.obstacles, following = (reason,), None

    def to_the_budget(self) -> State:
        """Return the solution on the last mesh. After an earlier solve one new mesh is enough."""
        if not self._estimator.quantity.spots and (earlier := self._resumed()):
            with suppress(SolveError):
                return self._ended_on([earlier, self._meshes.anew(earlier)])
        return self._ended_on(self.states())

    def _ended_on(self, states: Iterable[State]) -> State:
        for state in states:
            self.history.append(_summary(state))
        self._workspace.adapted = Adapted(state.system, state.eps, self._fit(state))
        return state

    def to_tolerance(self, tol: Callable[[State], float]) -> tuple[State, dict[str, Any]]:
        """Return the first refined solution within `tol` or else the best, and its keys."""
        state, found, adapted = self._continued(tol) or self._search(self.states(), tol)
        earlier = self._workspace.adapted
        if not (earlier and earlier.finer is state.system):
            self._workspace.adapted = adapted
        keys = {"tol": tol(state), "tol_reached": bool(found.total <= tol(state))}
        return state, {**keys, **self._estimator.quantity.keys(found), "history": self.history}

    def _fit(self, state: State) -> float:
        quantity = self._estimator.quantity
        return quantity.local_errors(state)[0] / (quantity.sizes(state)[0] or 1)

    def _resumed(self) -> State | None:
        """Solve on an earlier solve's last mesh, if that still suits the data."""
        earlier = self._workspace.adapted
        state = earlier and self._meshes.resumed(earlier, self._eps or earlier.eps)
        return state if earlier and state and self._fit(state) <= _WORST_FIT * earlier.fit else None

    def _continued(self, tol: Callable[[State], float]) -> Checked | None:
        """Meet the tolerance from an earlier solve's mesh, or return None and leave no trace."""
        with suppress(SolveError):
            if first := self._resumed():
                best = self._search(self.states(first), tol)
                if best.estimate.total <= tol(best.state):
                    return best
        self.history, self.obstacles = [], ()
        return None

    def _search(self, states: Iterable[State], tol: Callable[[State], float]) -> Checked:
        """Check each promising mesh, and at the end the last one, whether promising or not."""
        best: Checked | None = None
        failures = 0
        for state in states:
            is_fine = state.grid.vertices >= self._estimator.quantity.fewest_vertices
            if not (is_promising := is_fine and self._hoped_error(state) <= tol(state)):
                continue
            try:
                latest = self._checked(state)
            except SolveError as error:
                log.info("%s; going on", str(error).partition(";")[0])
                failure, failures = error, failures + 1
                if failures == _MOST_FAILURES:
                    self.obstacles = (f"finer meshes fail: {error}",)
                    break
                continue
            if latest.estimate.total <= tol(latest.state):
                return latest
            best, failures = _better(best, latest), 0
        if not is_promising:
            try:
                best = _better(best, self._checked(state))
            except SolveError as error:
                failure = error
        if best is None:
            raise failure
        return best

    def _eps_error(self, state: State) -> float:
        return 0 if self._eps else self._estimator.eps_errors(state)[0]

    def _next_eps(self, state: State) -> float:
        """Make ε small enough not to matter, and no smaller: a kink as thin as √ε needs cells."""
        share = _EPS_SHARE + _DEGENERATE_SHARE * edge_share(state)
        allowed = share * self._estimator.quantity.local_errors(state)[0]
        least, most = self._meshes.eps_falls
        fall = min((self._eps_error(state) / allowed) ** 2, most) if allowed else most
        return max(state.eps / max(fall, least ** (1 - edge_share(state))), SMALLEST_EPS)

    def _hoped_error(self, state: State) -> float:
        """Guess from below at the estimate that this state's pair would give."""
        local = self._estimator.quantity.local_errors(state)[0]
        spreading = 1 + 2 * edge_share(state)  # errors reach further where D²u is degenerate
        return math.hypot(self._meshes.hoped_share * spreading * local, self._eps_error(state))

    def _checked(self, state: State) -> Checked:
        """Estimate the error of the finer solution in the state's pair."""
        coarse, fine = self._meshes.pair(state)
        found = self._estimator.of_pair(coarse, fine, counts_eps=not self._eps)
        keys = self._estimator.quantity.keys(found)
        self.history.append({**_summary(fine), **keys})
        log.info(
            "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε",
            *(fine.eps, fine.grid.vertices, keys["mesh_error"], keys["eps_error"]),
        )
        meshes = Adapted(coarse.system, coarse.eps, self._fit(coarse), fine.system, fine.eps)
        return Checked(fine, found, meshes)


def _better(earlier: Checked | None, later: Checked) -> Checked:
    return earlier if earlier and earlier.estimate.total < later.estimate.total else later


def _summary(state: State) -> dict[str, Any]:
    return {
        "eps": state.eps,
        "vertices": state.grid.vertices,
        "newton_steps": state.newton.steps,
        "estimator": indicators(state).estimator,
    }
