"""What a solve returns. Importing it does not load Firedrake, so its helpers are imported late."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import SolveError
from mongeampere.problem.settings import check_probes
from mongeampere.solution.contents import Contents
from mongeampere.solution.files.formats import check_output, check_plot


class Solution:
    """`u` and `gradient` are Firedrake Functions; `record` is what `solve --json` prints.

    Get one from `solve` or `load`. Under MPI all ranks must call its methods together.
    """

    def __init__(self, contents: Contents) -> None:
        self.u, self.gradient = contents.u, contents.fields["gradient"]
        self.record = contents.record
        self._contents = contents

    def probe(self, points: Any) -> Array:
        """The values of u at a list of points (x, y) of the domain."""
        checked = check_probes(points, self._contents.boundary)
        return self._evaluate(checked) if len(checked) else np.empty(0)

    @cached_property
    def _evaluate(self) -> Callable[[Array], Array]:
        from mongeampere.solution.probes import evaluator

        return evaluator(self.u, self.record["convexified"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .pvd for ParaView, a .csv of the nodes, or a .h5 checkpoint for `load`."""
        from mongeampere.solution.files.writers import save

        save(self._contents, check_output(Path(path)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the surface and the contours, and the mesh if it was adapted."""
        from mongeampere.solution.pictures.picture import plot

        plot(self._contents, check_plot(Path(path)))


class TransportSolution(Solution):
    """`gradient` is the optimal map, and `u` its potential with mean 0."""

    def map(self, points: Any) -> Array:
        """The images of a list of points (x, y) of the source's domain; shape (n, 2)."""
        checked = check_probes(points, self._contents.boundary)
        return self._map(checked) if any(self.u.comm.allgather(len(checked))) else np.empty((0, 2))

    def inverse(self, points: Any) -> Array:
        """The points that `map` takes to a list of points of the target's domain; shape (n, 2)."""
        assert self._contents.ends is not None
        checked = check_probes(points, self._contents.ends.onto)
        return self._contents.boundary.clip(self._inverse(checked))

    @cached_property
    def _map(self) -> Any:
        from mongeampere.mesh.transfer.cellwise import Cellwise

        return Cellwise.of(self.gradient)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        return self._map.inverse

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw both densities, and a grid that the map carries from one to the other."""
        from mongeampere.solution.pictures.carried import plot

        plot(self._contents, self._map, check_plot(Path(path)))


class ToleranceNotReached(SolveError):
    """The accuracy asked for lies beyond the budget; `solution` is the last one computed."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    @classmethod
    def beyond(cls, budget: int, solution: Solution) -> "ToleranceNotReached":
        found = (
            "the tolerance {tol:g} was not reached: the estimated error is {estimated_error:.2g} "
            "on {vertices} vertices at ε = {eps:.3g}".format(**solution.record)
        )
        cure = f"raise the vertex budget ({budget}), the degree or the tolerance"
        if solution.record["feature_error"] > solution.record["tol"]:
            cure = f"the data have a feature too narrow for the vertex budget ({budget}); widen it"
        return cls(f"{found}; {cure}", solution)
