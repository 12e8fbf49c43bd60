"""Solve from an earlier solution: with its meshes and matrices, if it still has them."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from firedrake import COMM_WORLD

from mongeampere.base.errors import InputError
from mongeampere.base.parallel import Comm, have_same_ranks
from mongeampere.geometry.domain import Domain
from mongeampere.mesh.foreign import Snapshot
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.workspace import Workspace
from mongeampere.solution.solution import Solution, ToleranceNotReached

Result = TypeVar("Result", bound=Solution)


@dataclass(frozen=True)
class _Origin:
    workspace: Workspace
    mesh: Snapshot


_origins = weakref.WeakKeyDictionary[Solution, _Origin]()
#: The last solution of each workspace, and the last that had no start.
_latest = weakref.WeakKeyDictionary[Workspace, weakref.ref[Solution]]()
_unstarted = weakref.WeakSet[Solution]()


class Start:
    """It has the `workspace` for a solve: that of the earlier solution, or a new one."""

    def __init__(self, earlier: Solution | None, comm: Comm | None) -> None:
        comm = comm or COMM_WORLD
        self.workspace, self._earlier, self._is_latest = Workspace(), earlier, False
        if earlier is None:
            # Or a list of unrelated solutions would hold all their matrices.
            while _unstarted:
                _origins.pop(_unstarted.pop(), None)
            return
        if not have_same_ranks(earlier.u.comm, comm):
            raise InputError("start: it was solved on other ranks; solve it on these, or load it")
        _unstarted.discard(earlier)
        origin = _origins.get(earlier)
        if all(comm.allgather(origin is not None)) and origin and not origin.mesh.has_moved():
            self.workspace = origin.workspace
            self._is_latest = _latest[origin.workspace]() is earlier

    def guide(self, solver: NestedSolver, eps: float, level: int) -> None:
        """Give the solver the earlier solution as a guess, unless it has that already."""
        if self._earlier and not (self._is_latest and eps in solver.system(level).guesses):
            solver.guess_from(self._earlier.gradient, eps, level)

    def run(self, solve: Callable[[], Result]) -> Result:
        """Solve, and let the result start the next solve; also one that misses its tolerance."""
        try:
            self._led_to(solution := solve())
        except ToleranceNotReached as error:
            self._led_to(error.solution)
            raise
        return solution

    def _led_to(self, solution: Solution) -> None:
        _origins[solution] = _Origin(self.workspace, Snapshot(solution.u.function_space().mesh()))
        _latest[self.workspace] = weakref.ref(solution)
        if self._earlier is None:
            _unstarted.add(solution)


def meshes_of(domain: Domain) -> tuple[object, ...]:
    """Return what tells whether two domains have the same levels."""
    boundary = domain.boundary
    return domain.digest, boundary.controls.tobytes(), boundary.is_corner.tobytes()
