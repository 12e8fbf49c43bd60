"""Refine until the estimated error is within a tolerance.

The tolerance has no say in the meshes or in ε. It only says which of them to check, and where to
stop, so a tighter one goes further along the same sequence.
"""

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.indicators import edge_fraction
from mongeampere.accuracy.meshes import MeshSequence
from mongeampere.accuracy.quantity import Estimate
from mongeampere.accuracy.refinement import Refined, Refinement, history_entry
from mongeampere.base.errors import SolveError
from mongeampere.newton.grid_solver import State
from mongeampere.newton.workspace import AdaptedMeshes

log = logging.getLogger(__name__)

#: The error that a solution may have. A relative tolerance makes it depend on that solution.
AllowedError = Callable[[State], float]

_MOST_FAILURES = 2  # of checks in a row; each takes longer than the last


def refine_to_tolerance(
    meshes: MeshSequence, estimator: Estimator, allowed: AllowedError, eps: float | None = None
) -> Refined:
    """Return the first solution within the tolerance, or else the best one.

    With an `eps`, the error is that against the regularised problem's solution.
    """
    search = _Search(Refinement(meshes, estimator, eps), allowed)
    best = search.from_earlier_mesh() or search.from_first_mesh()

    workspace = estimator.workspace
    # Meshes that have served again keep the local error that they were made for.
    if workspace.adapted is None or workspace.adapted.finer is not best.state.solver:
        workspace.adapted = best.meshes
    keys = {
        "tol": allowed(best.state),
        "tol_reached": search.is_within_tolerance(best),
        **estimator.quantity.keys(best.estimate),
        "history": search.history,
    }
    return Refined(best.state, keys, search.refinement.obstacles)


class _Candidate(NamedTuple):
    state: State
    estimate: Estimate
    meshes: AdaptedMeshes


class _Search:
    """Goes along the meshes, and checks the promising ones. A check may take a further solve."""

    def __init__(self, refinement: Refinement, allowed: AllowedError) -> None:
        self.refinement = refinement
        self.history: list[dict[str, Any]] = []  # an entry for each check
        self._estimator = refinement.estimator
        self._allowed = allowed

    def from_first_mesh(self) -> _Candidate:
        return self._best_of(self.refinement.states())

    def from_earlier_mesh(self) -> _Candidate | None:
        """Meet the tolerance from an earlier problem's mesh, or return None and leave no trace."""
        with suppress(SolveError):
            if first := self.refinement.resumed():
                best = self._best_of(self.refinement.states(first))
                if self.is_within_tolerance(best):
                    return best
        self.history = []
        self.refinement.obstacles = ()
        return None

    def is_within_tolerance(self, candidate: _Candidate) -> bool:
        return bool(candidate.estimate.maximum <= self._allowed(candidate.state))

    def _best_of(self, states: Iterable[State]) -> _Candidate:
        best = None
        unchecked = None
        failures_in_a_row = 0
        for state in states:
            if not self._is_promising(state):
                unchecked = state
                continue
            unchecked = None
            try:
                candidate = self._checked(state)
            except SolveError as error:
                log.info("%s; going on", error.cause)
                failure = error
                failures_in_a_row += 1
                if failures_in_a_row == _MOST_FAILURES:
                    self.refinement.obstacles = (f"finer meshes fail: {error}",)
                    break
                continue
            if self.is_within_tolerance(candidate):
                return candidate
            best = _better(best, candidate)
            failures_in_a_row = 0

        if unchecked is not None:  # the last mesh is the best hope, promising or not
            try:
                best = _better(best, self._checked(unchecked))
            except SolveError as error:
                failure = error
        if best is None:
            raise failure
        return best

    def _is_promising(self, state: State) -> bool:
        """Tell whether a low guess at the estimate of the state's pair is within the tolerance."""
        if state.grid.vertices < self._estimator.quantity.fewest_vertices:
            return False
        refinement = self.refinement
        local_error = refinement.local_error(state)
        spreading = 1 + 2 * edge_fraction(state)  # errors reach further where D²u is degenerate
        from_mesh = refinement.meshes.least_estimate_ratio * spreading * local_error
        return math.hypot(from_mesh, refinement.eps_error(state)) <= self._allowed(state)

    def _checked(self, state: State) -> _Candidate:
        """Estimate the error of the finer solution in the state's pair."""
        pair = self.refinement.meshes.pair(state)
        _, coarse, fine = pair
        estimate = self._estimator.of_pair(pair, counts_eps=self.refinement.fixed_eps is None)
        keys = self._estimator.quantity.keys(estimate)
        self.history.append(history_entry(fine) | keys)
        message = "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε"
        log.info(message, fine.eps, fine.grid.vertices, keys["mesh_error"], keys["eps_error"])

        local_error = self.refinement.relative_local_error(coarse)
        meshes = AdaptedMeshes(coarse.solver, coarse.eps, local_error, fine.solver, fine.eps)
        return _Candidate(fine, estimate, meshes)


def _better(earlier: _Candidate | None, later: _Candidate) -> _Candidate:
    if earlier and earlier.estimate.maximum < later.estimate.maximum:
        return earlier
    return later
