"""What a formula may contain, and how NumPy evaluates it."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.formula.tokens import JET_NAMES

X, Y = sympy.symbols("x y")
JET = {name: sympy.Symbol(name) for name in JET_NAMES}
_AT_ONCE = 2**12  # points, so that all intermediate values stay in the processor's cache


class Where(sympy.Function):
    """Where(c, a, b) is a where c > 0 and b elsewhere, differentiated branch by branch.

    SymPy's Piecewise, Abs and Max reason about their arguments, which can take minutes, and
    differentiate to delta functions and complex parts that have no values.
    """

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, a, b = self.args
        da, db = a.diff(symbol), b.diff(symbol)
        return da if da == db else Where(condition, da, db)


class Truth(sympy.Function):
    """A condition as a value: 1 where its argument is positive, and 0 elsewhere."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Absolute(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Where(self.args[0], 1, -1)


class Exponential(sympy.Function):
    """SymPy's exp would split exp(x − 1000) into two factors, which overflow."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self


class Larger(sympy.Function):
    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        a, b = self.args
        return Where(a - b, a, b)._eval_derivative(symbol)


def _smaller(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return -Larger(-a, -b)


def _power(base: Any, exponent: Any) -> Any:
    """Small whole and half exponents by products, several times faster than C's pow."""
    if np.ndim(exponent) or not 0 < abs(exponent) <= 4 or 2 * exponent % 1:
        return base**exponent
    whole, half = divmod(int(2 * abs(exponent)), 2)
    product = reduce(np.multiply, [base] * whole + [np.sqrt(base) for _ in range(half)])
    return product if exponent > 0 else 1 / product


_ELEMENTARY = ("log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

NAMES = {"x": X, "y": Y, "pi": sympy.Float(np.pi), "e": sympy.Float(np.e)}
UNARY: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in _ELEMENTARY},
    **{start + name: getattr(sympy, "a" + name) for name in _INVERSES for start in ("a", "arc")},
    "exp": Exponential,
    "sqrt": sympy.sqrt,
    "ln": sympy.log,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "log2": lambda a: sympy.log(a) / sympy.log(2),
    "cot": lambda a: sympy.cos(a) / sympy.sin(a),
    "sec": lambda a: 1 / sympy.cos(a),
    "csc": lambda a: 1 / sympy.sin(a),
    "coth": lambda a: 1 / sympy.tanh(a),
    "sech": lambda a: 1 / sympy.cosh(a),
    "csch": lambda a: 1 / sympy.sinh(a),
    "abs": Absolute,
    "sign": lambda a: Where(a, 1, Where(-a, -1, 0)),
}
BINARY: dict[str, Callable[..., sympy.Expr]] = {
    "atan2": sympy.atan2,
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
}
FOLDED: dict[str, Callable[..., sympy.Expr]] = {"max": Larger, "min": _smaller}

_NUMPY: dict[Any, Callable[..., Any]] = {
    **{getattr(sympy, name): getattr(np, name) for name in _ELEMENTARY},
    **{getattr(sympy, "a" + name): getattr(np, "arc" + name) for name in _INVERSES},
    sympy.atan2: np.arctan2,
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: _power,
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
