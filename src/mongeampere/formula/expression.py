"""A formula with its derivatives. It needs SymPy, so the floors above import it late."""

from collections.abc import Sequence

import sympy

from mongeampere.base.arrays import Array, Bounds
from mongeampere.formula.branches import switches
from mongeampere.formula.derivatives import derivative, second_derivative
from mongeampere.formula.functions import JET, X, Y, evaluate
from mongeampere.formula.intervals import bound
from mongeampere.formula.parser import parse


class Expression:
    """In x and y, and `with_jet` also in u, ux and uy."""

    def __init__(self, text: str, with_jet: bool = False) -> None:
        tree = parse(text, JET if with_jet else None)
        self.variables = {symbol.name for symbol in tree.free_symbols}
        self._trees = {"": tree}

    def __float__(self) -> float:
        return float(self._trees[""])

    def evaluate(self, derivatives: Sequence[str], *columns: Array) -> Array:
        """A row for each derivative, such as "x" or "x y"; "" is the formula itself."""
        return evaluate([*map(self._tree, derivatives)], *columns)

    def switches(self, derivatives: Sequence[str], *columns: Array) -> Array:
        """A row for each expression at whose zeros one of these derivatives changes its branch."""
        return evaluate(switches(*map(self._tree, derivatives)), *columns)

    def bounds(self, origin: Array, matrix: Array, jet: Sequence[float] = ()) -> Bounds:
        """Over boxes in ξ, where x = origin + ξ·matrix; u, ux and uy are held at `jet`."""
        x, y = (sympy.Float(o) + a * X + b * Y for o, (a, b) in zip(origin, matrix.T, strict=True))
        held = dict(zip(JET.values(), map(sympy.Float, jet), strict=False))
        tree = self._trees[""].xreplace({X: x, Y: y, **held})
        return lambda low, high: bound(tree, *zip(low.T, high.T, strict=True))

    def _tree(self, name: str) -> sympy.Expr:
        if name not in self._trees:
            earlier, _, last = name.rpartition(" ")
            differentiate = second_derivative if earlier else derivative
            self._trees[name] = differentiate(self._tree(earlier), sympy.Symbol(last))
        return self._trees[name]
