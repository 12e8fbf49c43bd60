"""Intervals whose ends may be infinite, for bounded formulas that have unbounded parts.

For x in [0, h], −1/x lies in [−∞, −1/h], and so exp(−1/x) in [0, exp(−1/h)]. At an infinite
argument each function takes its limit.
"""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, fmpq

_ZERO, _INFINITY = arb(0), arb.pos_inf()


class Interval(NamedTuple):
    """Its ends are exact: they are balls of radius 0."""

    low: arb
    high: arb

    @property
    def is_bounded(self) -> bool:
        return self.low.is_finite() and self.high.is_finite()

    def within(self, other: "Interval") -> "Interval":
        """Return the part inside the other interval, or that one's nearest end."""
        low, high = (min(max(end, other.low), other.high) for end in self)
        return Interval(low, high)


WHOLE_LINE = Interval(-_INFINITY, _INFINITY)
NOT_NEGATIVE = Interval(_ZERO, _INFINITY)


def hull(*balls: arb) -> Interval:
    """Return an interval that holds them all. A ball such as ∞ − ∞ could be any number."""
    if not all(ball.is_finite() or abs(ball) == _INFINITY for ball in balls):
        return WHOLE_LINE
    return Interval(min(map(arb.lower, balls)), max(map(arb.upper, balls)))


def add(a: Interval, b: Interval) -> Interval:
    return hull(a.low + b.low, a.high + b.high)


def multiply(a: Interval, b: Interval) -> Interval:
    """At the ends, 0 times ∞ counts as 0."""
    return hull(*(_ZERO if p == 0 or q == 0 else p * q for p in a for q in b))


def maximum(a: Interval, b: Interval) -> Interval:
    return Interval(max(a.low, b.low), max(a.high, b.high))


def chosen(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition.low > 0:
        return a
    return b if condition.high <= 0 else hull(*a, *b)


def power(a: Interval, exponent: fmpq) -> Interval:
    """Under an exponent that is not whole, a negative base counts as 0."""
    if exponent < 0:
        return _reciprocal(power(a, -exponent))
    if exponent == 0:
        return hull(arb(1))
    if exponent.denom() != 1:
        a = a.within(NOT_NEGATIVE)
    is_odd = exponent.denom() == 1 and exponent.numer() % 2 == 1

    def raised(end: arb) -> arb:
        size = abs(end) ** exponent if end.is_finite() else _INFINITY
        return -size if is_odd and end < 0 else size

    ends = [raised(a.low), raised(a.high)]
    return hull(*ends, _ZERO) if a.low < 0 < a.high else hull(*ends)


def _reciprocal(a: Interval) -> Interval:
    if a.low < 0 < a.high:
        return WHOLE_LINE
    at_zero = _INFINITY if a.low >= 0 else -_INFINITY
    return hull(*(at_zero if end == 0 else 1 / end if end.is_finite() else _ZERO for end in a))


def _increasing(
    function: Callable[[arb], arb], first: arb, last: arb
) -> Callable[[Interval], Interval]:
    """Return the rule for a function that rises from its limit `first` to its limit `last`."""

    def at(end: arb) -> arb:
        if end.is_finite():
            return function(end)
        return last if end > 0 else first

    return lambda a: hull(at(a.low), at(a.high)).within(hull(first, last))


def _logarithm(x: arb) -> arb:
    """A negative number counts as 0."""
    return x.log() if x > 0 else -_INFINITY


def _sine(a: Interval) -> Interval:
    return hull(a.low.union(a.high).sin()).within(hull(arb(-1), arb(1)))


OPERATIONS: dict[str, Callable[..., Interval]] = {
    "+": add,
    "*": multiply,
    "max": maximum,
    "if": chosen,
    "exp": _increasing(arb.exp, _ZERO, _INFINITY),
    "log": _increasing(_logarithm, -_INFINITY, _INFINITY),
    "atan": _increasing(arb.atan, -arb.pi() / 2, arb.pi() / 2),
    "asinh": _increasing(arb.asinh, -_INFINITY, _INFINITY),
    "sin": _sine,
}
