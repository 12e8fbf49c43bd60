"""Solve from an earlier solution: with its meshes and operators, if it still has them."""

import weakref
from collections.abc import Hashable
from typing import NamedTuple, TypeVar

from firedrake import COMM_WORLD

from mongeampere.base.errors import InputError
from mongeampere.base.parallel import Comm, have_same_ranks
from mongeampere.drivers import garbage
from mongeampere.geometry.domain import Domain
from mongeampere.mesh.foreign import Snapshot
from mongeampere.newton.nested import NestedIteration
from mongeampere.newton.workspace import Workspace
from mongeampere.solution.solution import Solution

Result = TypeVar("Result", bound=Solution)

# A list of unrelated solutions must not hold the matrices of them all. So the result of a solve
# with no start is noted here, and loses its workspace at the next such solve unless it has been
# used as a start by then.
_on_probation = weakref.WeakSet[Solution]()


class Kept(NamedTuple):
    """What a solution holds for a later solve."""

    workspace: Workspace
    number: int  # among the results of that workspace
    mesh: Snapshot  # the user may move the solution's mesh, which spoils the operators


class Start:
    """Finds the `workspace` for a solve: that of the earlier solution, or else a new one."""

    def __init__(self, earlier: Solution | None, comm: Comm | None) -> None:
        comm = comm or COMM_WORLD
        self._earlier = earlier
        self._kept: Kept | None = None
        if earlier is None:
            while _on_probation:
                _on_probation.pop()._kept = None
        else:
            self._kept = _usable_part(earlier, comm)
            _on_probation.discard(earlier)
        self.workspace = self._kept.workspace if self._kept else Workspace()
        garbage.collect_if_due(comm)

    def give_guess(self, nested: NestedIteration, eps: float, level: int) -> None:
        """Make the earlier solution the guess on this level, unless it is that already."""
        if self._earlier is None:
            return
        is_latest = self._kept is not None and self._kept.number == self.workspace.results
        if not (is_latest and nested.levels[level].has_guess(nested.equation, eps)):
            nested.set_guess(self._earlier.gradient, eps, level)

    def kept_in(self, solution: Result) -> Result:
        """Hand the workspace to the solve's result, and return that result."""
        self.workspace.results += 1
        mesh = Snapshot(solution.u.function_space().mesh())
        solution._kept = Kept(self.workspace, self.workspace.results, mesh)
        if self._earlier is None:
            _on_probation.add(solution)
        return solution


def _usable_part(earlier: Solution, comm: Comm) -> Kept | None:
    if not have_same_ranks(earlier.u.comm, comm):
        raise InputError("start: it was solved on other ranks; solve it on these, or load it")
    kept = earlier._kept
    if all(comm.allgather(kept is not None)) and not kept.mesh.has_moved():
        return kept
    return None


def meshes_key(domain: Domain) -> Hashable:
    """Return a value that two domains share if they have the same levels."""
    boundary = domain.boundary
    return domain.digest, boundary.controls.tobytes(), boundary.is_corner.tobytes()
