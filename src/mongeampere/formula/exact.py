"""A formula with exact numbers, in the few operations that a proof may use.

The result is a tree of lists, as `proof/steps.py` reads it.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from mongeampere.base.errors import InputError
from mongeampere.formula import nodes
from mongeampere.formula.derivatives import derivative, second_derivative
from mongeampere.formula.functions import NAMES, X, Y, distinct_nodes, size
from mongeampere.formula.nodes import Absolute, Angle, Exponential, Larger, Power, Truth, Where
from mongeampere.formula.parser import MAX_SIZE, Parser
from mongeampere.formula.quantities import DECIMAL
from mongeampere.formula.tokens import FormulaError, Token

Tree = Any
_LARGEST_EXPONENT = 999
_MOST_DIGITS = 4300  # as many as Python will write out
_TOO_LONG = 10**_MOST_DIGITS
_MOST_BITS_OF_A_POWER = 330  # a longer one stays a power
_BRANCHING = (Where, Truth, Absolute, Larger, Angle)


class _ExactParser(Parser):
    def number(self, token: Token) -> sympy.Expr:
        if abs(int(token.text.partition("e")[2] or 0)) > _LARGEST_EXPONENT:
            self.fail("this exponent is too long for exact numbers; write 0", token)
        return sympy.Rational(Fraction(token.text))

    def apply(self, token: Token, function: Callable[..., sympy.Expr], *args: object) -> sympy.Expr:
        result = self.limited(token, function(*args))
        # A condition times 1 is a number, as it is with doubles.
        is_a_number = function in (sympy.Add, sympy.Mul) and len(args) > 1
        return Where(*result.args, 1, 0) if is_a_number and isinstance(result, Truth) else result

    def raised(self, caret: Token, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        """SymPy's own power would work out every digit of 1.0001^1000000."""
        if base == sympy.E:
            return Exponential(exponent)
        if exponent in (-1, 0):
            return base**exponent
        if base.is_Rational and exponent.is_Integer:
            bits = abs(exponent) * max(base.p.bit_length(), base.q.bit_length())
            if bits < _MOST_BITS_OF_A_POWER:
                return base**exponent
        return Power(base, exponent)


def formula(text: str) -> Tree:
    """Return the tree of a formula that `parse` has accepted."""
    if DECIMAL.fullmatch(text):
        return str(Fraction(text))
    return _tree_of(_parsed(text))


def determinant(text: str) -> Tree:
    """Return the tree of det D²u, for a formula of u that has no crease to hide mass in."""
    u = _parsed(text)
    if branches := [node for node in distinct_nodes(u) if isinstance(node, _BRANCHING)]:
        if _is_ruled(u, branches):
            return "0"
        raise InputError(
            "enclose derives f only from a u without branches or abs, or from one that is affine "
            "along parallel lines; give f and g"
        )
    # The derivatives of √(x²) must stay unbounded at 0, and SymPy would cancel them.
    u = u.replace(_is_a_power_to_lower, lambda node: nodes.LoweredPower(*node.args))
    # Likewise those of atan(tan x) at the poles of tan.
    u = u.replace(nodes.tan, lambda a: nodes.sin(a) * nodes.LoweredPower(nodes.cos(a), -1))
    ux, uy = derivative(u, X), derivative(u, Y)
    uxx, uxy, uyy = second_derivative(ux, X), second_derivative(ux, Y), second_derivative(uy, Y)
    return _tree_of(uxx * uyy - uxy**2)


def _is_a_power_to_lower(node: sympy.Expr) -> bool:
    return node.func is Power or (node.is_Pow and not node.exp.is_Integer)


def _is_ruled(u: sympy.Expr, branches: list[sympy.Expr]) -> bool:
    """Tell whether u has one constant slope along all lines that are parallel to its creases.

    Its gradients then lie on a line, which has no area. So no crease has any mass, and f = 0.
    """
    for branch in branches:
        margin = branch.args[0] - branch.args[1] if isinstance(branch, Larger) else branch.args[0]
        across = derivative(margin, X), derivative(margin, Y)
        if all(each.is_Rational for each in across) and across != (0, 0):
            break
    else:
        return False
    t = sympy.Dummy()
    shifted = u.xreplace({X: X - t * across[1], Y: Y + t * across[0]})
    creases_stay = not any(
        t in node.free_symbols for node in distinct_nodes(shifted) if isinstance(node, _BRANCHING)
    )
    return creases_stay and not derivative(shifted, t).free_symbols & {X, Y, t}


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
    if node.is_Rational:
        return _fraction(node)
    if node.is_Symbol or node == sympy.pi:
        return str(node)
    if node == sympy.E:
        return ["exp", "1"]
    if node.func in _REWRITTEN:
        return _tree(_REWRITTEN[node.func](*node.args))
    if node.is_Pow or isinstance(node, Power):
        return _power(*node.args)
    if isinstance(node, Where):
        return _choice(*node.args)
    if node.func not in _NAMES:
        raise InputError("with exact numbers a part of it has no value; check for 1/0 or √−1")
    name, arguments = _NAMES[node.func], [*map(_tree, node.args)]
    return _in_pairs(name, arguments) if name in "+*" else [name, *arguments]


def _fraction(number: sympy.Rational) -> str:
    if max(abs(number.p), number.q) >= _TOO_LONG:
        raise InputError(
            f"a constant has over {_MOST_DIGITS:,} digits as a fraction; round it, or write 0"
        )
    return str(number)


def _power(base: sympy.Expr, exponent: sympy.Expr) -> Tree:
    # `solve` takes an exponent for whole if its double is, and a negative base then has a power.
    if exponent.is_Integer or (exponent.is_Rational and not float(exponent).is_integer()):
        return ["^", _tree(base), _fraction(exponent)]
    if base.is_Rational and base > 0:
        return _tree(Exponential(exponent * nodes.log(base)))
    return ["pow", _tree(base), _tree(exponent)]


def _choice(condition: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> Tree:
    """Write Where(c, a, b), so that its branches' denominators show the sign that c gives them.

    The bump if(c > 0, exp(−1/c), 0) is bounded, but exp(−1/c) is not where c may be negative.
    """
    if isinstance(condition, Where) and condition.args[1:] == (0, 1):  # it comes from ≤ or ≥
        return _choice(condition.args[0], b, a)
    return ["if", _tree(condition), _tree(_knowing(a, condition)), _tree(_knowing(b, -condition))]


def _knowing(branch: sympy.Expr, not_negative: sympy.Expr) -> sympy.Expr:
    clipped = Larger(not_negative, 0)
    reciprocals = {
        sympy.Pow(sign * not_negative, -1, evaluate=False): sign * Power(clipped, -1)
        for sign in (1, -1)
    }
    return branch.xreplace(reciprocals)


def _in_pairs(name: str, terms: list[Tree]) -> Tree:
    """Join them by halves, so that a long sum makes no deep tree."""
    half = len(terms) // 2
    return (
        [name, _in_pairs(name, terms[:half]), _in_pairs(name, terms[half:])] if half else terms[0]
    )


_NAMES = {
    **{sympy.Add: "+", sympy.Mul: "*", Larger: "max", Absolute: "abs"},
    **{Exponential: "exp", sympy.exp: "exp", Angle: "atan2"},
    **{function: function.__name__ for function in nodes.DIRECT + nodes.INVERSE},
}
#: Each holds its argument once, so that nesting them does not multiply the text.
_REWRITTEN: dict[Any, Callable[..., sympy.Expr]] = {
    Truth: lambda a: Where(a, 1, 0),
    nodes.cos: lambda a: nodes.sin(a + sympy.pi / 2),
    nodes.tanh: lambda a: 1 - 2 / (Exponential(2 * a) + 1),
    nodes.acos: lambda a: sympy.pi / 2 - nodes.asin(a),
}
