"""The range of a function over the convex hull of a few points, from those of its arguments."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from flint import arb, fmpq

_ZERO = arb(0)


class Range(NamedTuple):
    """At Σ λᵢ pᵢ with convex weights λ, the function lies in Σ λᵢ ballsᵢ, and in [low, high].

    So the balls' ends are affine bounds, which are of second order where the function is smooth.
    """

    balls: list[arb]
    low: arb
    high: arb


class Unbounded(ArithmeticError):
    """No finite range was found."""


def made(balls: list[arb], *ends: arb) -> Range:
    """Return the range with these balls, of a function that also lies between the `ends`."""
    if not all(end.is_finite() for end in ends):
        raise Unbounded
    low, high = min(end.lower() for end in ends), max(end.upper() for end in ends)
    if not all(2 * ball.rad() <= high - low for ball in balls):  # a constant is tighter
        return Range([low.union(high)] * len(balls), low, high)
    lows, highs = [ball.lower() for ball in balls], [ball.upper() for ball in balls]
    return Range(balls, max(low, min(lows)), min(high, max(highs)))


def between(count: int, *ends: arb) -> Range:
    """Return the range of a function that lies between the `ends`, on so many points."""
    return made([reduce(arb.union, ends)] * count, *ends)


def add(a: Range, b: Range) -> Range:
    balls = [p + q for p, q in zip(a.balls, b.balls, strict=True)]
    return made(balls, a.low + b.low, a.high + b.high)


def multiply(a: Range, b: Range) -> Range:
    """Use ab = n a + m (b − n) + (a − m)(b − n), for any numbers m and n."""
    whole_a, whole_b = a.low.union(a.high), b.low.union(b.high)
    m, n = whole_a.mid(), whole_b.mid()
    rest = (whole_a - m) * (whole_b - n) - m * n
    balls = [n * p + m * q + rest for p, q in zip(a.balls, b.balls, strict=True)]
    return made(balls, a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def maximum(a: Range, b: Range) -> Range:
    """It is convex, so the maxima at the points bound it above. Either argument does below."""
    under = max(a, b, key=lambda each: sum(map(float, each.balls)))
    balls = [c.union(p.max(q)) for c, p, q in zip(under.balls, a.balls, b.balls, strict=True)]
    if under.low >= (b if under is a else a).high:
        return under
    return made(balls, max(a.low, b.low), max(a.high, b.high))


def chosen(condition: Range | None, a: Range | None, b: Range | None) -> Range | None:
    """Return the range of a where the condition is positive, and b elsewhere. None is no range."""
    if condition and (condition.low > 0 or condition.high <= 0):
        return a if condition.low > 0 else b
    return a and b and between(len(a.balls), a.low, a.high, b.low, b.high)


Scalar = Callable[[arb], arb]


def _taylor(a: Range, function: Scalar, first: Scalar, second: Scalar, *ends: arb) -> Range:
    """Apply a function with these derivatives, whose values on `a` lie between the `ends`."""
    whole = a.low.union(a.high)
    m = whole.mid()
    rest = _ZERO.union(second(whole) * whole.rad() * whole.rad() / 2)
    value, slope = function(m) + rest, first(m)
    return made([value + slope * (ball - m) for ball in a.balls], *ends)


def power(a: Range, exponent: fmpq) -> Range:
    """Under an exponent that is not whole, a negative base counts as 0."""
    is_whole = exponent.denom() == 1
    ends = [a.low, a.high] if is_whole else [max(a.low, _ZERO), max(a.high, _ZERO)]
    ends += [_ZERO] * (a.low < 0 < a.high)

    def raised(x: arb, n: fmpq) -> arb:  # Arb has no powers of a ball that holds 0
        return math.prod([x] * int(n), start=arb(1)) if is_whole and 0 <= n <= 8 else x**n

    return _taylor(
        a,
        lambda x: raised(x, exponent),
        lambda x: exponent * raised(x, exponent - 1),
        lambda x: exponent * (exponent - 1) * raised(x, exponent - 2),
        *(raised(end, exponent) for end in ends),
    )


def _monotone(function: Scalar, first: Scalar, second: Scalar) -> Callable[[Range], Range]:
    return lambda a: _taylor(a, function, first, second, function(a.low), function(a.high))


def _sine(a: Range) -> Range:
    return _taylor(a, arb.sin, arb.cos, lambda x: -x.sin(), a.low.union(a.high).sin())


FUNCTIONS: dict[str, Callable[[Range], Range]] = {
    "exp": _monotone(arb.exp, arb.exp, arb.exp),
    "log": _monotone(arb.log, lambda x: 1 / x, lambda x: -1 / (x * x)),
    "atan": _monotone(arb.atan, lambda x: 1 / (1 + x * x), lambda x: -2 * x / (1 + x * x) ** 2),
    "asinh": _monotone(arb.asinh, lambda x: (1 + x * x).rsqrt(), lambda x: -x / (1 + x * x) ** 1.5),
    "sin": _sine,
}
OPERATIONS: dict[str, Callable[..., Range]] = {"+": add, "*": multiply, "max": maximum, **FUNCTIONS}
