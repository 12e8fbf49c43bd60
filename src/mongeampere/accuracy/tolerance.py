"""Adapt the mesh, with ε falling in step, until the maximum error is at most a tolerance.

The meshes and ε do not depend on the tolerance. It says only where to stop, so a tighter one goes
further along the same way.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mongeampere.accuracy.adaptation import summary
from mongeampere.accuracy.estimate import Estimate, by_refinement
from mongeampere.accuracy.features import Features, with_features
from mongeampere.accuracy.wanted import largest_local_error
from mongeampere.base.errors import SolveError
from mongeampere.newton.state import State

log = logging.getLogger(__name__)
History = list[dict[str, Any]]

_EPS_VERTICES = 10  # √ε then falls like the mesh's error, and stays somewhat below it
_SMALLEST_EPS = 1e-11
_PROMISING = 2  # a mesh is checked once its local errors are within so many tolerances


class Checked(NamedTuple):
    state: State
    estimate: Estimate


def eps_for(vertices: float, degree: int) -> float:
    return min(max((_EPS_VERTICES / vertices) ** min(degree + 1, 3), _SMALLEST_EPS), 0.5)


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
        found = with_features(by_refinement(coarse, fine), features, fine)
        history.append({**summary(fine), **found.keys})
        log.info(
            "ε = %.3g, %d vertices: about %.1e from the mesh and %.1e from ε",
            *(fine.eps, fine.grid.vertices, found.mesh_error, found.eps_error),
        )
        return Checked(fine, found)

    best = unchecked = None
    for state in states:
        log.info("ε = %.3g, %d vertices", state.eps, state.grid.vertices)
        unchecked = state
        if largest_local_error(state) > _PROMISING * tol(state):
            continue
        try:
            latest = checked(state)
        except SolveError as error:
            log.info("%s; going on to the next mesh", str(error).partition(";")[0])
            continue
        if latest.estimate.total <= tol(latest.state):
            return latest, history
        is_stuck = best and latest.estimate.unresolved >= max(best.estimate.unresolved / 2, tol(state))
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
