"""The bounds on a formula over a piece.

They are affine, from `ranges.py`, wherever all parts of the formula are bounded. Where one is not,
they are constant, from `limits.py`.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from flint import arb, fmpq_mpoly

from mongeampere.base.arrays import Array
from mongeampere.proof import limits, ranges
from mongeampere.proof.domain import POLYNOMIALS, Domain
from mongeampere.proof.limits import Interval
from mongeampere.proof.ranges import Range, Unbounded
from mongeampere.proof.steps import Step, Tree, steps_of

_MOST_HALVINGS = 300  # of a piece on which the formula seems to be unbounded
_INWARD = 2.0**-40  # of the way to the centre; a strip so wide holds the limits at a side


class Formula:
    """This is the f or the g of a proof, as its `name` says."""

    def __init__(self, name: str, tree: Tree, domain: Domain) -> None:
        self._name, self._domain = name, domain
        self._steps = steps_of(name, tree)
        # A factor of g may vanish all along a side on which another is infinite, as in sinh(x)/x.
        # Its value there is not 0, but the limit from inside.
        self._is_on_boundary = name == "g"

    def over(self, points: Array) -> Range:
        """Bound it where the convex hull of these points, which are balls, meets the domain."""
        if found := self._ranges(points)[-1]:
            return found
        # Intervals overrate, so a quotient such as 1/(1 − x + x²) may need smaller parts.
        if all(self._ranges(point[None])[-1] for point in points):
            with suppress(Unbounded):
                return self._by_parts(points, self._finite_ends)
        if ends := self._ends_with_limits(points):
            return ranges.between(len(points), *ends)
        return self._by_parts(points, self._ends_with_limits)

    def _by_parts(self, points: Array, ends_on: Callable[[Array], list[arb] | None]) -> Range:
        """Halve the convex hull, and again each part on which no bounds are found."""
        parts, ends = [points], []
        for _ in range(_MOST_HALVINGS):
            for half in _halves(parts.pop()):
                if (found := ends_on(half)) is None:
                    parts.append(half)
                else:
                    ends += found
            if not parts:
                return ranges.between(len(points), *ends)
        raise Unbounded(self._name, parts[-1][0].astype(float))

    def _finite_ends(self, points: Array) -> list[arb] | None:
        found = self._ranges(points)[-1]
        return [found.low, found.high] if found else None

    def _ranges(self, points: Array) -> list[Range | None]:
        """Return the range of each step, or None for one that is not known to be bounded."""
        results: list[Range | None] = []
        for step in self._steps:
            try:
                given = [results[k] for k in step.arguments]
                is_in_doubt = self._is_on_boundary and step.name == "*" and None in given
                results.append(None if is_in_doubt else _range(step, given, points))
            except Unbounded:
                results.append(None)
        return results

    def _ends_with_limits(self, points: Array) -> list[arb] | None:
        """Return its least and greatest value, or None if they are not finite."""
        if self._domain.excludes(points):
            return []
        if self._is_on_boundary:
            points = np.vstack([points, points + _INWARD * (self._domain.centre - points)])
        results: list[Interval] = []
        for step, on_hull, on_domain in zip(
            self._steps, self._ranges(points), self._ranges_on_the_domain, strict=True
        ):
            found = _interval(step, [results[k] for k in step.arguments])
            if on_hull:
                found = found.within(Interval(on_hull.low, on_hull.high))
            results.append(found.within(on_domain))
        result = results[-1]
        if self._name == "f":  # a negative f counts as 0
            result = result.within(limits.NOT_NEGATIVE)
        return [*result] if result.is_bounded else None

    @cached_property
    def _ranges_on_the_domain(self) -> list[Interval]:
        polynomials: list[fmpq_mpoly | None] = []
        for step in self._steps:
            polynomials.append(_polynomial(step, [polynomials[k] for k in step.arguments]))
        return [
            limits.WHOLE_LINE if each is None else self._domain.range_of(each)
            for each in polynomials
        ]


def _range(step: Step, given: list[Any], points: Array) -> Range | None:
    name, count = step.name, len(points)
    if name in ("x", "y"):
        coordinates = [*points[:, "xy".index(name)]]
        return ranges.made(coordinates, *coordinates)
    if name in ("number", "pi"):
        value = arb.pi() if name == "pi" else arb(step.number)
        return Range([value] * count, value.lower(), value.upper())
    if name == "if":
        return ranges.chosen(*given)
    if name == "*" and any(each and each.low == each.high == 0 for each in given):
        return ranges.between(count, arb(0))
    if None in given:
        return ranges.between(count, arb(0, 2)) if name in ("sin", "atan") else None
    if name == "^":
        return ranges.power(given[0], step.number)
    return ranges.OPERATIONS[name](*given)


def _interval(step: Step, given: list[Interval]) -> Interval:
    if not given:  # the range of a leaf says all
        return limits.WHOLE_LINE
    if step.name == "^":
        return limits.power(given[0], step.number)
    return limits.OPERATIONS[step.name](*given)


def _polynomial(step: Step, given: list[Any]) -> fmpq_mpoly | None:
    """Return the step as a polynomial, if it is one of degree 2 at most."""
    if step.name in ("x", "y"):
        return POLYNOMIALS.gen("xy".index(step.name))
    if step.name == "number":
        return POLYNOMIALS.constant(step.number)
    if any(each is None for each in given):
        return None
    degree = sum(each.total_degree() for each in given)
    if step.name == "+":
        return given[0] + given[1]
    if step.name == "*" and degree <= 2:
        return given[0] * given[1]
    if step.name == "^" and step.number == 2 and degree == 1:
        return given[0] ** 2
    return None


def _halves(points: Array) -> list[Array]:
    """Cut the convex hull at the middle of the two points that are furthest apart."""
    rounded, pairs = points.astype(float), combinations(range(len(points)), 2)
    i, j = max(pairs, key=lambda pair: abs(rounded[pair[0]] - rounded[pair[1]]).sum())
    halves = [points.copy(), points.copy()]
    halves[0][i] = halves[1][j] = (points[i] + points[j]) / 2
    return halves
