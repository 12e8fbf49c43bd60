"""Where a formula changes from one branch to another, and so may jump or have a kink."""

import sympy

from mongeampere.formula import nodes
from mongeampere.formula.functions import distinct_nodes
from mongeampere.formula.nodes import Absolute, Angle, Larger, Power, Truth, Where


def switches(*trees: sympy.Expr) -> list[sympy.Expr]:
    """List the expressions at whose zeros the trees change their branches."""
    found = (_switch(node) for node in distinct_nodes(*trees))
    return [*dict.fromkeys(each for each in found if each is not None and each.free_symbols)]


def _switch(node: sympy.Expr) -> sympy.Expr | None:
    if isinstance(node, Where | Truth | Absolute):
        return node.args[0]
    if isinstance(node, Larger):
        return node.args[0] - node.args[1]
    if isinstance(node, Angle):
        y, x = node.args
        return Where(-x, y, sympy.nan)  # it jumps on the negative x axis only
    if (node.is_Pow or isinstance(node, Power)) and node.args[1].is_negative:
        return Truth(node.args[0])  # atan(1/x) jumps where the denominator changes its sign
    if node.func in (nodes.tanh, nodes.atan, nodes.Exponential):
        return Truth(node.args[0])  # on a mesh, tanh(1e9 x) and 1/(1 + exp(1e9 x)) are jumps
    return None
