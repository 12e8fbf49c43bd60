"""What a solve returns."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mongeampere.arrays import Array
from mongeampere.geometry.boundary import Boundary
from mongeampere.output.formats import check_output, check_plot
from mongeampere.records import Record
from mongeampere.runtime import load_firedrake
from mongeampere.settings import check_probes

if TYPE_CHECKING:
    from firedrake import Function

    from mongeampere.envelope import Envelope


class Solution:
    """`u` and `gradient` are Firedrake Functions; `record` is what `solve --json` prints.

    Get one from `solve` or `load`. Under MPI all ranks must call its methods together.
    """

    def __init__(self, fields: dict[str, Function], record: Record, boundary: Boundary) -> None:
        self.u: Function = fields["u"]
        self.gradient: Function = fields["gradient"]
        self.record = record
        self._fields, self._boundary = fields, boundary

    def probe(self, points: Any) -> Array:
        """The values of u at a list of points (x, y) of the domain."""
        from firedrake import PointEvaluator

        checked = check_probes(points, self._boundary)
        if not len(checked):
            return np.empty(0)
        if self.record["convexified"]:
            return self._envelope(checked)
        return PointEvaluator(self.u.function_space().mesh(), checked).evaluate(self.u).ravel()

    @cached_property
    def _envelope(self) -> Envelope:
        from mongeampere.fem.convexify import envelope_of

        return envelope_of(self.u)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .pvd for ParaView, a .csv of the nodes, or a .h5 checkpoint for `load`."""
        from mongeampere.output.writers import save

        save(self, check_output(Path(path)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the surface and the contours, and the mesh if it was adapted."""
        from mongeampere.output.picture import plot

        plot(self, check_plot(Path(path)))


def load(path: str | os.PathLike[str]) -> Solution:
    """The solution in a .h5 checkpoint, whatever the number of ranks that wrote it."""
    load_firedrake()
    from mongeampere.output.checkpoint import read

    return Solution(*read(Path(path)))
