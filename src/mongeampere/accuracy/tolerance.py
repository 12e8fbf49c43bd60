"""Adapt the mesh, with ε falling in step, until the maximum error is at most a tolerance.

The meshes and ε do not depend on the tolerance. It says only where to stop, so a tighter one goes
further along the same way.
"""

import logging
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mongeampere.accuracy.adaptation import summary
from mongeampere.accuracy.estimate import Estimate, eps_error, of_stretched, spreading
from mongeampere.accuracy.features import Features, with_features
from mongeampere.accuracy.indicators import edge_share, largest_local_error
from mongeampere.base.errors import SolveError
from mongeampere.newton.state import State

log = logging.getLogger(__name__)
History = list[dict[str, Any]]

FIRST_EPS = 2**-8
# What ε may cause on the next mesh, as a share of the local error; and where D²u is degenerate.
_EPS_SHARE, _DEGENERATE_SHARE = 0.03, 0.15
_STEEPEST_FALL = 8
_SMALLEST_EPS = 1e-11
_HOPED_SHARE = 0.4  # of the local error


class Checked(NamedTuple):
    state: State
    estimate: Estimate


def _from_eps(state: State) -> float:
    try:
        return eps_error(state) if edge_share(state) > 0 else 0
    except SolveError:
        return 0


def next_eps(state: State) -> float:
    """Small enough not to matter, and no smaller: a kink as thin as √ε needs cells to match."""
    allowed = (_EPS_SHARE + _DEGENERATE_SHARE * edge_share(state)) * largest_local_error(state)
    fall = min((_from_eps(state) / allowed) ** 2, _STEEPEST_FALL) if allowed else _STEEPEST_FALL
    return max(state.eps / max(fall, 1), _SMALLEST_EPS)


def expected_mesh_error(state: State) -> float:
    """A hopeful guess at the estimate that refining this state would give."""
    return _HOPED_SHARE * spreading(state) * largest_local_error(state)


def reach(
    states: Iterator[State],
    tol: Callable[[State], float],
    features: Features,
    refine: Callable[[State], State],
) -> tuple[Checked, History]:
    """The first refined state whose estimate is within `tol`; failing that, the best one."""
    history: History = []

    def checked(coarse: State) -> Checked:
        fine = refine(coarse)
        found = with_features(of_stretched(coarse, fine), features, fine)
        history.append({**summary(fine), **found.keys})
        log.info(
            "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε",
            *(fine.eps, fine.grid.vertices, found.mesh_error, found.eps_error),
        )
        return Checked(fine, found)

    best: Checked | None = None
    unchecked: State | None = None
    for state in states:
        log.info("ε = %.3g, %d vertices", state.eps, state.grid.vertices)
        unchecked = state
        if math.hypot(expected_mesh_error(state), _from_eps(state)) > tol(state):
            continue
        try:
            latest = checked(state)
        except SolveError as error:
            log.info("%s; going on to the next mesh", str(error).partition(";")[0])
            continue
        if latest.estimate.total <= tol(latest.state):
            return latest, history
        is_stuck = best and latest.estimate.unresolved >= max(
            best.estimate.unresolved / 2, tol(state)
        )
        best, unchecked = _better(best, latest), None
        if is_stuck:  # on a feature that the meshes do not resolve
            break
    try:
        best = _better(best, checked(unchecked)) if unchecked else best
    except SolveError:
        if best is None:
            raise
    assert best is not None
    return best, history


def _better(best: Checked | None, latest: Checked) -> Checked:
    return best if best and best.estimate.total < latest.estimate.total else latest
