"""From a user's points to the checker's bounds at them."""

from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, ctx

from mongeampere.base.arrays import Array
from mongeampere.base.errors import located
from mongeampere.formula import quantities
from mongeampere.geometry.locate import Locator
from mongeampere.problem.settings import listed_probes, read_probes
from mongeampere.proof.check import BITS
from mongeampere.proof.domain import balls
from mongeampere.proof.file import Proof
from mongeampere.proof.formula import Formula
from mongeampere.proof.mesh import Mesh
from mongeampere.proof.probes import Probes


class SplineValues:
    """It reads the points and guesses their cells. All that is proved is decided by `Probes`."""

    def __init__(self, proof: Proof, mesh: Mesh) -> None:
        self._mesh, self._probes = mesh, Probes(proof, mesh)

    def __call__(self, given: Any) -> Array:
        """Return the rows lower and upper."""
        given = listed_probes(given)
        rounded = read_probes(given)
        if not len(rounded):
            return np.empty((2, 0))
        points = balls(rounded)
        if given is not rounded:
            with located("probe"):
                points[:] = [[*map(self._ball, quantities.coordinates(each))] for each in given]
        vertices = self._vertices
        guesses = self._locator.cells_at(rounded.clip(vertices.min(axis=0), vertices.max(axis=0)))
        return self._probes.bounds(points, guesses)

    def _ball(self, coordinate: Any) -> arb:
        """Take a number as it is. Take text as it is written, so that "0.1" is one tenth."""
        if not isinstance(coordinate, str):
            return arb(float(coordinate))
        from mongeampere.formula import exact  # it loads SymPy

        with ctx.workprec(BITS):
            domain = self._mesh.domain
            found = Formula("a probe", exact.formula(coordinate), domain).over(domain.centre[None])
            return found.low.union(found.high)

    @cached_property
    def _vertices(self) -> Array:
        return self._mesh.vertices.astype(float)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._vertices[self._mesh.cells], is_convex=True)
