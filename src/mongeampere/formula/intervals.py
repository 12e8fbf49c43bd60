"""Bounds on a formula over boxes, by interval arithmetic. Rounding is not allowed for."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import sympy

from mongeampere.formula import nodes
from mongeampere.formula.functions import program
from mongeampere.formula.nodes import Absolute, Angle, Exponential, Larger, Power, Truth, Where

Interval = tuple[Any, Any]  # arrays of the lower and of the upper ends


def bound(expression: sympy.Expr, x: Interval, y: Interval) -> Interval:
    """An end is nan where the formula has no value in the box."""
    constants, steps, (output,) = program((expression,))
    slots = {0: x, 1: y, **{slot: (value, value) for slot, value in constants.items()}}
    with np.errstate(all="ignore"):
        for slot, function, arguments in steps:
            slots[slot] = _RULES[function](*(slots[k] for k in arguments))
    low, high, _ = np.broadcast_arrays(*slots[output], x[0])
    return low, high


def _hull(*values: Any) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unless(condition: Any, interval: Interval, widest: float = np.inf) -> Interval:
    return np.where(condition, -widest, interval[0]), np.where(condition, widest, interval[1])


def _monotone(
    function: Callable[[Any], Any], least: float = -np.inf, most: float = np.inf
) -> Callable[[Interval], Interval]:
    return lambda a: _hull(*(function(np.clip(end, least, most)) for end in a))


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(p * q for p in a for q in b))


def _power(base: Interval, exponent: Interval) -> Interval:
    n = exponent[0]
    if np.ndim(n) or n % 1:
        return _hull(*(np.maximum(b, 0) ** e for b in base for e in exponent))
    if n % 2 == 0:
        return _hull(*(end**n for end in _absolute(base)))
    return _unless((n < 0) & (base[0] <= 0) & (base[1] >= 0), _hull(*(end**n for end in base)))


def _passes(a: Interval, start: float, period: float) -> Any:
    """Whether it holds start + k·period for some whole k."""
    return np.floor((a[1] - start) / period) >= np.ceil((a[0] - start) / period)


def _cosine(a: Interval) -> Interval:
    low, high = _hull(*map(np.cos, a))
    has_trough, has_crest = (_passes(a, start, 2 * np.pi) for start in (np.pi, 0))
    return np.where(has_trough, -1, low), np.where(has_crest, 1, high)


def _angle(y: Interval, x: Interval) -> Interval:
    meets_the_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return _unless(meets_the_cut, _hull(*(np.arctan2(p, q) for p in y for q in x)), np.pi)


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    cases = [condition[0] > 0, condition[1] <= 0]
    low, high = (np.select(cases, [p, q], r) for p, q, r in zip(a, b, _hull(*a, *b), strict=True))
    return low, high


_RULES: dict[Any, Callable[..., Interval]] = {
    sympy.Add: lambda *terms: (sum(t[0] for t in terms), sum(t[1] for t in terms)),
    sympy.Mul: lambda *factors: reduce(_product, factors),
    sympy.Pow: _power,
    Power: _power,
    nodes.log: _monotone(np.log, 0),
    nodes.sin: lambda a: _cosine((a[0] - np.pi / 2, a[1] - np.pi / 2)),
    nodes.cos: _cosine,
    nodes.tan: lambda a: _unless(_passes(a, np.pi / 2, np.pi), _hull(*map(np.tan, a))),
    nodes.sinh: _monotone(np.sinh),
    nodes.cosh: lambda a: _hull(*map(np.cosh, _absolute(a))),
    nodes.tanh: _monotone(np.tanh),
    nodes.asin: _monotone(np.arcsin, -1, 1),
    nodes.acos: _monotone(np.arccos, -1, 1),
    nodes.atan: _monotone(np.arctan),
    nodes.asinh: _monotone(np.arcsinh),
    nodes.acosh: _monotone(np.arccosh, 1),
    nodes.atanh: _monotone(np.arctanh, -1, 1),
    Angle: _angle,
    Where: _where,
    Truth: _monotone(lambda margin: np.heaviside(margin, 0)),
    Exponential: _monotone(np.exp),
    Absolute: _absolute,
    Larger: lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
}
