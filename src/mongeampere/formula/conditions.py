"""Conditions. Each is a `Truth` of a margin, which is positive where the condition holds."""

import sympy

from mongeampere.formula.functions import FOLDED
from mongeampere.formula.nodes import Truth, Where

SIGNS = ("<", ">", "<=", ">=")
NAMED = {"lt": "<", "gt": ">", "le": "<=", "ge": ">="}


def compare(sign: str, left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    excess = right - left if "<" in sign else left - right
    return Truth(Where(-excess, 0, 1) if "=" in sign else excess)


def both(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return Truth(FOLDED["min"](*a.args, *b.args))


def either(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return Truth(FOLDED["max"](*a.args, *b.args))


JOINTS = {"and": both, "or": either}


def piecewise(*arguments: sympy.Expr) -> sympy.Expr:
    """Conditions and values in turn, and then the value elsewhere."""
    if len(arguments) == 1:
        return arguments[0]
    return Where(*arguments[0].args, arguments[1], piecewise(*arguments[2:]))
