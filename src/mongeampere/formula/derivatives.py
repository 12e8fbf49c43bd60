"""The derivative of a formula's tree, by the chain rule and branch by branch."""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy

from mongeampere.base.errors import InputError
from mongeampere.formula import nodes
from mongeampere.formula.functions import size
from mongeampere.formula.nodes import Angle, Larger, LoweredPower, Power, Truth, Where, sqrt

_MAX_SIZE_TO_DIFFERENTIATE_AGAIN = 4000

_OUTER_DERIVATIVES: dict[Any, Callable[[sympy.Expr], sympy.Expr]] = {
    nodes.Absolute: lambda a: Where(a, 1, -1),
    nodes.Exponential: nodes.Exponential,
    nodes.log: lambda a: 1 / a,
    nodes.sin: nodes.cos,
    nodes.cos: lambda a: -nodes.sin(a),
    nodes.tan: lambda a: 1 + nodes.tan(a) ** 2,
    nodes.sinh: nodes.cosh,
    nodes.cosh: nodes.sinh,
    nodes.tanh: lambda a: 1 - nodes.tanh(a) ** 2,
    nodes.asin: lambda a: 1 / sqrt(1 - a**2),
    nodes.acos: lambda a: -1 / sqrt(1 - a**2),
    nodes.atan: lambda a: 1 / (1 + a**2),
    nodes.asinh: lambda a: 1 / sqrt(a**2 + 1),
    nodes.acosh: lambda a: 1 / (sqrt(a - 1) * sqrt(a + 1)),
    nodes.atanh: lambda a: 1 / (1 - a**2),
}


def derivative(tree: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Differentiate each distinct subexpression once, however often it occurs."""

    @cache
    def of(node: sympy.Expr) -> sympy.Expr:
        if node == variable:
            return sympy.S.One
        inner = [of(argument) for argument in node.args]
        if isinstance(node, Truth) or all(each == 0 for each in inner):
            return sympy.S.Zero
        return _chain_rule(node, inner)

    return of(tree)


def second_derivative(first: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Differentiate a derivative. For a product of n factors that makes n³, so it has a limit."""
    if size(first) > _MAX_SIZE_TO_DIFFERENTIATE_AGAIN:
        raise InputError("the formula is too complex to differentiate twice; give f and g alone")
    return derivative(first, variable)


def _chain_rule(node: sympy.Expr, inner: list[sympy.Expr]) -> sympy.Expr:
    """Return the derivative of a node, from the `inner` derivatives of its arguments."""
    if node.is_Add:
        return sympy.Add(*inner)
    if node.is_Mul:
        return _product_rule(node.args, inner)
    if node.is_Pow or isinstance(node, Power):
        return _power_rule(node, *inner)
    if isinstance(node, Where):
        return _by_branch(node.args[0], *inner[1:])
    if isinstance(node, Larger):
        a, b = node.args
        return _by_branch(a - b, *inner)
    if isinstance(node, Angle):
        y, x = node.args
        dy, dx = inner
        return (x * dy - y * dx) / (x**2 + y**2)
    return _OUTER_DERIVATIVES[node.func](*node.args) * inner[0]


def _product_rule(factors: tuple[sympy.Expr, ...], inner: list[sympy.Expr]) -> sympy.Expr:
    terms = [
        sympy.Mul(*factors[:place], each, *factors[place + 1 :])
        for place, each in enumerate(inner)
        if each != 0
    ]
    return sympy.Add(*terms)


def _power_rule(node: sympy.Expr, of_base: sympy.Expr, of_exponent: sympy.Expr) -> sympy.Expr:
    base, exponent = node.args
    if of_exponent != 0:
        return node * (of_exponent * nodes.log(base) + of_base * exponent / base)
    if not isinstance(node, LoweredPower):
        return node * (of_base * exponent / base)
    lowered = base ** (exponent - 1) if exponent in (1, 2) else LoweredPower(base, exponent - 1)
    return exponent * lowered * of_base


def _by_branch(condition: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a if a == b else Where(condition, a, b)
