"""A formula with exact numbers, in the few operations that a proof may use.

The result is a tree of lists, as `proof/formula.py` reads it.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from mongeampere.base.errors import InputError
from mongeampere.formula.functions import NAMES, Absolute, Exponential, Larger, Truth, Where, size
from mongeampere.formula.parser import MAX_SIZE, Parser
from mongeampere.formula.tokens import FormulaError, Token

Tree = Any


class _Power(sympy.Function):
    """SymPy's own would work out every digit of 1.0001^1000000."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        base, exponent = self.args
        if not exponent.is_Rational:
            return self * (exponent * sympy.log(base)).diff(symbol)
        lowered = base ** (exponent - 1) if exponent in (1, 2) else _Power(base, exponent - 1)
        return exponent * lowered * base.diff(symbol)


class _ExactParser(Parser):
    def number(self, token: Token) -> sympy.Expr:
        if len(token.text.partition("e")[2]) > 4:
            self.fail("this exponent is too long for exact numbers", token)
        return sympy.Rational(Fraction(token.text))

    def apply(self, token: Token, function: Callable[..., sympy.Expr], *args: object) -> sympy.Expr:
        result = function(*args)
        # A condition times 1 is a number, as it is with doubles.
        is_a_number = function in (sympy.Add, sympy.Mul) and len(args) > 1
        return Where(*result.args, 1, 0) if is_a_number and isinstance(result, Truth) else result

    def raised(self, caret: Token, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base == sympy.E:
            return Exponential(exponent)
        is_short = base.is_Rational and exponent.is_Integer and abs(exponent) * len(str(base)) < 99
        return base**exponent if is_short or exponent in (-1, 0) else _Power(base, exponent)


def formula(text: str) -> Tree:
    """Return the tree of a formula that `parse` has accepted."""
    return _tree_of(_parsed(text))


def determinant(text: str) -> Tree:
    """Return the tree of det D²u, for a formula of u that has no crease to hide mass in."""
    u, x, y = _parsed(text), NAMES["x"], NAMES["y"]
    if u.has(Where, Truth, Absolute, Larger, sympy.atan2):
        raise InputError("enclose derives f only from a u without branches or abs; give f and g")
    # The derivatives of √(x²) must stay unbounded at 0, and SymPy would cancel them.
    u = u.replace(lambda node: node.is_Pow and not node.exp.is_Integer, lambda p: _Power(*p.args))
    return _tree_of(u.diff(x).diff(x) * u.diff(y).diff(y) - u.diff(x).diff(y) ** 2)


def _parsed(text: str) -> sympy.Expr:
    try:
        return _ExactParser(text, {**NAMES, "pi": sympy.pi, "e": sympy.E}).choice()
    except FormulaError as error:
        raise InputError(f"column {error.token.column}: {error}") from None


def _tree_of(expression: sympy.Expr) -> Tree:
    if size(expression) > MAX_SIZE:
        raise InputError("the formula is too complex for a proof; simplify it")
    return _tree(expression)


def _tree(node: sympy.Expr) -> Tree:
    if node.is_Rational or node.is_Symbol or node == sympy.pi:
        return str(node)
    if node == sympy.E:
        return ["exp", "1"]
    if node.func in _REWRITTEN:
        return _tree(_REWRITTEN[node.func](*node.args))
    if node.func in (sympy.Pow, _Power):
        base, exponent = node.args
        if not exponent.is_Rational:
            return _tree(Exponential(exponent * sympy.log(base)))
        return ["^", _tree(base), str(exponent)]
    if node.func not in _NAMES:
        raise InputError(f"a proof cannot hold {node.func.__name__}; write it in another way")
    name, arguments = _NAMES[node.func], [*map(_tree, node.args)]
    return _in_pairs(name, arguments) if name in "+*" else [name, *arguments]


def _in_pairs(name: str, terms: list[Tree]) -> Tree:
    """Join them by halves, so that a long sum makes no deep tree."""
    half = len(terms) // 2
    return (
        [name, _in_pairs(name, terms[:half]), _in_pairs(name, terms[half:])] if half else terms[0]
    )


def _sine(a: sympy.Expr) -> sympy.Expr:
    return sympy.sin(a, evaluate=False)


def _arcsine(a: sympy.Expr) -> sympy.Expr:
    return 2 * sympy.atan(a / (1 + sympy.sqrt(1 - a**2)))


def _angle(y: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    steep = sympy.pi / 2 * Where(-y, -1, 1) - sympy.atan(x / y)
    flat = sympy.atan(y / x) + sympy.pi * Where(x, 0, Where(-y, -1, 1))
    return Where(y**2 - x**2, steep, flat)


_NAMES = {
    **{sympy.Add: "+", sympy.Mul: "*", Larger: "max", Where: "if"},
    **{
        Exponential: "exp",
        sympy.exp: "exp",
        sympy.log: "log",
        sympy.sin: "sin",
        sympy.atan: "atan",
    },
}
_REWRITTEN: dict[Any, Callable[..., sympy.Expr]] = {
    Truth: lambda a: Where(a, 1, 0),
    Absolute: lambda a: Larger(a, -a),
    sympy.Abs: lambda a: Larger(a, -a),
    sympy.cos: lambda a: _sine(a + sympy.pi / 2),
    sympy.tan: lambda a: _sine(a) / sympy.cos(a),
    sympy.cot: lambda a: sympy.cos(a) / _sine(a),
    sympy.sinh: lambda a: (Exponential(a) - Exponential(-a)) / 2,
    sympy.cosh: lambda a: (Exponential(a) + Exponential(-a)) / 2,
    sympy.tanh: lambda a: 1 - 2 / (Exponential(2 * a) + 1),
    sympy.asin: _arcsine,
    sympy.acos: lambda a: sympy.pi / 2 - _arcsine(a),
    sympy.asinh: lambda a: sympy.log(a + sympy.sqrt(a**2 + 1)),
    sympy.acosh: lambda a: sympy.log(a + sympy.sqrt(a**2 - 1)),
    sympy.atanh: lambda a: sympy.log((1 + a) / (1 - a)) / 2,
    sympy.atan2: _angle,
}
