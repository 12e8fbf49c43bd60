"""What a formula may contain, and how NumPy evaluates it."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.formula import nodes
from mongeampere.formula.nodes import Absolute, Angle, Exponential, Larger, Power, Truth, Where
from mongeampere.formula.tokens import JET_NAMES

X, Y = sympy.symbols("x y")
JET = {name: sympy.Symbol(name) for name in JET_NAMES}
_AT_ONCE = 2**12  # points, so that all intermediate values stay in the processor's cache


def _smaller(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return -Larger(-a, -b)


def _power(base: Any, exponent: Any) -> Any:
    """Small whole and half exponents by products, several times faster than C's pow."""
    if np.ndim(exponent) or not 0 < abs(exponent) <= 4 or 2 * exponent % 1:
        return base**exponent
    whole, half = divmod(int(2 * abs(exponent)), 2)
    product = reduce(np.multiply, [base] * whole + [np.sqrt(base) for _ in range(half)])
    return product if exponent > 0 else 1 / product


def _angle(y: Any, x: Any) -> Any:
    """Adding 0 turns −0 into 0, so that the angle does not depend on how a zero came about."""
    return np.arctan2(y + 0.0, x + 0.0)


NAMES = {"x": X, "y": Y, "pi": sympy.Float(np.pi), "e": sympy.Float(np.e)}
UNARY: dict[str, Callable[..., sympy.Expr]] = {
    **{function.__name__: function for function in nodes.DIRECT + nodes.INVERSE},
    **{"arc" + function.__name__[1:]: function for function in nodes.INVERSE},
    "exp": Exponential,
    "sqrt": nodes.sqrt,
    "ln": nodes.log,
    "log10": lambda a: nodes.log(a) / nodes.log(10),
    "log2": lambda a: nodes.log(a) / nodes.log(2),
    "cot": lambda a: nodes.cos(a) / nodes.sin(a),
    "sec": lambda a: 1 / nodes.cos(a),
    "csc": lambda a: 1 / nodes.sin(a),
    "coth": lambda a: 1 / nodes.tanh(a),
    "sech": lambda a: 1 / nodes.cosh(a),
    "csch": lambda a: 1 / nodes.sinh(a),
    "abs": Absolute,
    "sign": lambda a: Where(a, 1, Where(-a, -1, 0)),
}
BINARY: dict[str, Callable[..., sympy.Expr]] = {
    "atan2": Angle,
    "hypot": lambda a, b: nodes.sqrt(a**2 + b**2),
}
FOLDED: dict[str, Callable[..., sympy.Expr]] = {"max": Larger, "min": _smaller}

_NUMPY: dict[Any, Callable[..., Any]] = {
    **{function: getattr(np, function.__name__) for function in nodes.DIRECT},
    **{function: getattr(np, "arc" + function.__name__[1:]) for function in nodes.INVERSE},
    Angle: _angle,
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: _power,
    Power: _power,
    Where: lambda condition, a, b: np.where(condition > 0, a, np.where(condition <= 0, b, np.nan)),
    Truth: lambda margin: np.heaviside(margin, 0),
    Exponential: np.exp,
    Absolute: np.abs,
    Larger: np.maximum,
}


def evaluate(expressions: list[sympy.Expr], x: Array, y: Array, *jet: Array) -> Array:
    """A row of values for each, with nan where it is undefined."""
    constants, steps, outputs = program(tuple(expressions))
    results = np.empty((len(expressions), len(x)))
    with np.errstate(all="ignore"):
        for start in range(0, len(x), _AT_ONCE):
            run = slice(start, start + _AT_ONCE)
            slots = {**constants, **{k: column[run] for k, column in enumerate((x, y, *jet))}}
            for slot, function, arguments in steps:
                slots[slot] = _NUMPY[function](*(slots[k] for k in arguments))
            for row, slot in zip(results, outputs, strict=True):
                row[run] = slots[slot]
    return results


class Program(NamedTuple):
    """Steps that each fill a numbered slot from earlier ones. The variables come first."""

    constants: dict[int, Any]
    steps: list[tuple[int, Any, list[int]]]
    outputs: list[int]


@lru_cache
def program(expressions: tuple[sympy.Expr, ...]) -> Program:
    """A shared subexpression is one step."""
    slots = {variable: k for k, variable in enumerate((X, Y, *JET.values()))}
    made = Program({}, [], [])

    def slot_of(node: sympy.Expr) -> int:
        if node in slots:
            return slots[node]
        if node.args and node.func not in _NUMPY:
            raise InputError(f"cannot evaluate {node.func}; write the formula in another way")
        arguments = [slot_of(argument) for argument in node.args]
        slots[node] = slot = len(slots)
        if arguments:
            made.steps.append((slot, node.func, arguments))
        else:
            made.constants[slot] = np.float64(node if node.is_extended_real else np.nan)
        return slot

    made.outputs.extend(map(slot_of, expressions))
    return made


def size(expression: sympy.Expr) -> int:
    """The number of nodes that the tree would have with nothing shared."""
    known: dict[sympy.Expr, int] = {}

    def count(node: sympy.Expr) -> int:
        if node not in known:
            known[node] = 1 + sum(map(count, node.args))
        return known[node]

    return count(expression)


def distinct_nodes(*expressions: sympy.Expr) -> list[sympy.Expr]:
    """List each subexpression once, however often it occurs."""
    found: dict[sympy.Expr, None] = {}

    def visit(node: sympy.Expr) -> None:
        if node not in found:
            found[node] = None
            for argument in node.args:
                visit(argument)

    for expression in expressions:
        visit(expression)
    return [*found]
