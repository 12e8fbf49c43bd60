"""Minimise cost·x with x in cones, by Mehrotra's predictor and corrector.

Every iterate is strictly feasible, so each gives a bound and we can stop early. General solvers
such as Clarabel keep no such promise, and take several times as long on these matrices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.enclosure.finder import cones
from mongeampere.enclosure.finder.cholesky import Cholesky

_MOST_STEPS = 100
_CORRECTORS, _LONG_ENOUGH = 3, 0.5
_FIRST_GAP = (
    100  # times the distance; from multipliers that are too small the first steps are short
)
_OF_THE_WAY = 0.93  # to the boundary of the cones

Measure = Callable[[Array], float]


class Constraints(NamedTuple):
    """The slacks `rows`·x[unknowns] + `offsets` lie in cones, some for each of the `cells`."""

    cells: Array
    unknowns: Array  # shape (12, cells)
    rows: Array  # shape (components, 12, cones, cells)
    offsets: Array  # shape (components, cones, cells)

    def times(self, x: Array) -> Array:
        return np.einsum("dkmc,kc->dmc", self.rows, x[self.unknowns])

    def slacks(self, x: Array) -> Array:
        return self.times(x) + self.offsets

    def transposed_times(self, z: Array, size: int) -> Array:
        local = np.einsum("dkmc,dmc->kc", self.rows, z)
        return np.bincount(self.unknowns.ravel(), local.ravel(), size)


class Optimum(NamedTuple):
    x: Array
    multipliers: list[Array]
    has_converged: bool


def minimise(
    cost: Array,
    constraints: list[Constraints],
    start: Array,
    distance: float,
    cholesky: Cholesky,
    allowed: Measure,
) -> Optimum:
    """Go from a feasible start, about `distance` above the minimum, to `allowed`(x) above it."""
    x, slacks = start, [each.slacks(start) for each in constraints]
    count = sum(each[0].size for each in slacks)
    multipliers = [_FIRST_GAP * distance / count * cones.inverse(each) for each in slacks]
    infeasibility = 1.0  # of the multipliers, as a share of that at the start
    for _ in range(_MOST_STEPS):
        gap = sum(map(np.vdot, slacks, multipliers))

        if gap <= allowed(x) and infeasibility < 0.01:
            return Optimum(x, multipliers, has_converged=True)
        newton = _Newton(cost, constraints, slacks, multipliers, cholesky)
        direction = newton.corrected(gap / count)
        primal, dual = (min(_OF_THE_WAY * each, 1) for each in newton.longest_steps(direction))
        trial = [each.slacks(x + primal * direction.x) for each in constraints]
        if not all(map(cones.is_inside, trial)):  # rounding has taken over
            break
        x, slacks, infeasibility = x + primal * direction.x, trial, (1 - dual) * infeasibility
        multipliers = newton.multipliers_after(dual, direction)
    return Optimum(x, multipliers, has_converged=False)


class _Direction(NamedTuple):
    x: Array
    #: These are scaled by W⁻¹ and by W.
    slacks: list[Array]
    multipliers: list[Array]


class _Newton:
    """It linearises slacks ∘ multipliers = μ and the dual equations, and factors their matrix."""

    def __init__(
        self,
        cost: Array,
        constraints: list[Constraints],
        slacks: list[Array],
        multipliers: list[Array],
        cholesky: Cholesky,
    ) -> None:
        self._cost, self._cholesky = cost, cholesky
        self._scalings = [*map(cones.Scaling, slacks, multipliers)]
        self._points = [scaling.point for scaling in self._scalings]
        self._scaled = [
            each._replace(rows=scaling.divide(each.rows))
            for each, scaling in zip(constraints, self._scalings, strict=True)
        ]
        blocks = []
        for each in self._scaled:
            rows = each.rows.transpose(3, 1, 0, 2).reshape(len(each.cells), 12, -1)
            blocks.append(rows @ rows.swapaxes(1, 2))
        cholesky.factor(np.concatenate(blocks))

    def _towards(self, targets: list[Array]) -> _Direction:
        """Find the step after which a scaled slack and multiplier add up to point + target."""
        size, pairs = len(self._cost), zip(self._scaled, targets, strict=True)
        x = self._cholesky.solve(sum(a.transposed_times(b, size) for a, b in pairs) - self._cost)
        slacks = [each.times(x) for each in self._scaled]
        rest = zip(targets, self._points, slacks, strict=True)
        return _Direction(x, slacks, [target - point - slack for target, point, slack in rest])

    def corrected(self, mean_gap: float) -> _Direction:
        """Try the step to the optimum, and aim at a point of the central path that it can reach."""
        tried = self._towards([0 * point for point in self._points])
        reach = min(*self.longest_steps(tried), 1)
        wanted = mean_gap * (1 - reach) ** 2
        targets = []
        # The second-order term is far too large where the step cannot be taken whole.
        for point, s, z in zip(self._points, tried.slacks, tried.multipliers, strict=True):
            second_order = cones.quotient(cones.product(s, z), point)
            targets.append(wanted * cones.inverse(point) - reach * second_order)
        return self._centred(targets, wanted)

    def _centred(self, targets: list[Array], wanted: float) -> _Direction:
        """Lengthen the step by Gondzio's correctors, which even out the products further on."""
        direction = self._towards(targets)
        reach = np.minimum(self.longest_steps(direction), 1)
        for _ in range(_CORRECTORS):
            if reach.min() > _LONG_ENOUGH:
                break
            primal, dual = np.minimum(1.5 * reach + 0.15, 1)
            for k, point in enumerate(self._points):
                s, z = point + primal * direction.slacks[k], point + dual * direction.multipliers[k]
                product = cones.product(s, z)
                change = cones.clipped(product, wanted / 5, 5 * wanted) - product
                targets[k] = targets[k] + cones.quotient(
                    cones.clipped(change, -5 * wanted, np.inf), point
                )
            tried = self._towards(targets)
            longer = np.minimum(self.longest_steps(tried), 1)
            if not longer.prod() > reach.prod():
                break
            direction, reach = tried, longer
        return direction

    def longest_steps(self, direction: _Direction) -> list[float]:
        steps = direction.slacks, direction.multipliers
        return [min(map(cones.longest_step, self._points, each)) for each in steps]

    def multipliers_after(self, share: float, direction: _Direction) -> list[Array]:
        parts = zip(self._scalings, self._points, direction.multipliers, strict=True)
        return [scaling.divide(point + share * step) for scaling, point, step in parts]
