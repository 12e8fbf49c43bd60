"""Refine until the bounds are close enough, or the budget is spent."""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import ctx

from mongeampere.base.errors import SolveError
from mongeampere.enclosure.finder import meshes
from mongeampere.enclosure.finder.conditions import Conditions
from mongeampere.enclosure.finder.programs import best_pair
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.metric import Metric
from mongeampere.geometry.remeshing import RemeshingFailed, remeshed_within
from mongeampere.problem.settings import Tolerance
from mongeampere.proof.check import BITS, Proved, check
from mongeampere.proof.domain import domain_of
from mongeampere.proof.file import NotAProof, Proof
from mongeampere.proof.formula import Formula
from mongeampere.proof.mesh import Mesh

log = logging.getLogger(__name__)

_FIRST_VERTICES = 60
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 2.2  # in vertices, from one mesh to the next
_FULL = 0.8  # of the budget


class Candidate(NamedTuple):
    """It is a proof unless rounding has spoilt it. The numbers are not yet proved."""

    proof: Proof
    half_width: float
    spread: float


class Search:
    """It looks for a proof of the `problem`, as `statement.py` writes one.

    A constant u has no range for the tolerance to be a fraction of. `size_if_constant` then stands
    in for it, and is 0 for any other u.
    """

    def __init__(
        self, problem: dict[str, Any], tol: Tolerance, budget: int, size_if_constant: float
    ) -> None:
        self._problem, self._tol, self._budget = problem, tol, budget
        self._size_if_constant = size_if_constant
        with ctx.workprec(BITS):
            self._domain = domain_of(problem["domain"])
        self._f, self._g = (Formula(name, problem[name], self._domain) for name in "fg")
        #: Why it has ended before the budget, if it has.
        self.obstacles: list[str] = []

    def allowed(self, spread: float) -> float:
        """Return the tolerance for a u whose range is at least this."""
        return self._tol.of(spread if spread > 0 else self._size_if_constant)

    def best(self) -> tuple[Proof, Proved]:
        """Return the first proof within the tolerance, or else the narrowest. It is checked."""
        wider = []
        with ctx.workprec(BITS), np.errstate(all="ignore"):
            for found in self._candidates():
                if found.half_width > self.allowed(found.spread):
                    wider.append(found)
                elif proved := self._checked(found):
                    if proved.half_width <= self.allowed(proved.spread):
                        return found.proof, proved
                    wider.append(found)
        for found in sorted(wider, key=lambda each: each.half_width):
            if proved := self._checked(found):
                return found.proof, proved
        raise SolveError(f"no bounds could be proved: {'; '.join(self.obstacles)}")

    def _checked(self, found: Candidate) -> Proved | None:
        log.info("checking the proof")
        try:
            return check(found.proof)
        except NotAProof as error:
            self.obstacles[:] = [f"rounding spoilt finer bounds ({error})"]
            log.info("%s", self.obstacles[0])
            return None

    def _candidates(self) -> Iterator[Candidate]:
        domain = meshes.coarse_mesh_of(self._domain)
        metric, stalls = meshes.even_metric(domain), 0
        hoped = narrowest = np.inf
        vertices = float(min(_FIRST_VERTICES + len(domain.vertices), self._budget))
        while True:  # the vertices grow by a factor each time, up to the budget
            try:
                cells = self._cells(domain, metric.scaled(2 * vertices / metric.cells).subdivided())
                conditions = self._conditions(cells)
                pair = best_pair(conditions, hoped)
            except SolveError as error:
                self.obstacles.append(str(error))
                return
            count, half_width = len(conditions.vertices), pair.widths.max() / 2
            log.info("%d vertices: half the width is %.2e", count, half_width)
            proof = Proof(self._problem, *cells, pair.lower, pair.upper, pair.controls)
            yield Candidate(proof, half_width, pair.spread)
            stalls = 0 if pair.is_best and half_width < narrowest else stalls + 1
            narrowest = min(narrowest, half_width)
            if stalls == 2:
                self.obstacles.append("the search stalls on finer meshes; raise the tolerance")
                return
            if max(vertices, count / _FULL) >= self._budget:
                return
            # The width falls like one over the vertices.
            allowed = self.allowed(pair.spread)
            needed = 1.1 * half_width / allowed if allowed else np.inf
            growth = np.clip(needed, _LEAST_GROWTH, _MOST_GROWTH)
            vertices, hoped = min(growth * vertices, self._budget), pair.costs.sum() / growth
            metric = meshes.adapted_metric(conditions, pair, domain.boundary)

    def _cells(self, domain: Domain, metric: Metric) -> meshes.Cells:
        """Make the mesh, with rounder cells if Mmg fails."""
        for power in (1, 0.5):
            try:
                return meshes.cells_of(remeshed_within(domain, metric.rounder(power), self._budget))
            except RemeshingFailed as error:
                log.info("%s; trying a safer mesh", error)
        return meshes.cells_of(remeshed_within(domain, metric.rounder(0), self._budget))

    def _conditions(self, cells: meshes.Cells) -> Conditions:
        try:
            mesh = Mesh(self._domain, *cells)
        except NotAProof as error:
            raise SolveError(f"Mmg's cells are too thin: {error}") from None
        return Conditions(mesh, self._f, self._g)
