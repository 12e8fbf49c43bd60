"""What one solve leaves for the next: its meshes, with their operators and last solutions."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.grid_solver import GridSolver
from mongeampere.newton.nested import Levels


class AdaptedMeshes(NamedTuple):
    """The last mesh of an adaptive solve; after a tolerance, also the finer one that met it."""

    solver: GridSolver
    eps: float
    #: The largest local error on that mesh over the size of the solution, when it was made.
    relative_local_error: float
    finer: GridSolver | None = None
    finer_eps: float = 0


class Workspace:
    """All that a `start` keeps. A result holds it, and the next solve is handed it."""

    def __init__(self) -> None:
        self.adapted: AdaptedMeshes | None = None
        #: How many results have come from it. Its guesses are those of the last.
        self.results = 0
        self._meshes_key: Hashable = None
        self._levels: dict[str, Levels] = {}

    def clear_unless_for(self, meshes_key: Hashable) -> None:
        """Forget all meshes, unless they were made under the same key."""
        if meshes_key != self._meshes_key:
            self._meshes_key = meshes_key
            self._levels = {}
            self.adapted = None

    def levels(self, purpose: str, make_hierarchy: Callable[[], Hierarchy]) -> Levels:
        """Return the uniform levels for a purpose, such as "result" or "estimate"."""
        if purpose not in self._levels:
            self._levels[purpose] = Levels(make_hierarchy())
        return self._levels[purpose]
