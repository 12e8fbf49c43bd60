"""A formula with its derivatives. It needs SymPy, so the floors above import it late."""

from collections.abc import Sequence

import sympy

from mongeampere.base.arrays import Array, Bounds
from mongeampere.base.errors import InputError
from mongeampere.formula.functions import JET, X, Y, evaluate, size
from mongeampere.formula.intervals import bound
from mongeampere.formula.parser import parse

_MAX_DERIVATIVE_SIZE = 4000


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

    def bounds(self, origin: Array, matrix: Array, jet: Sequence[float] = ()) -> Bounds:
        """Over boxes in ξ, where x = origin + ξ·matrix; u, ux and uy are held at `jet`."""
        x, y = (sympy.Float(o) + a * X + b * Y for o, (a, b) in zip(origin, matrix.T, strict=True))
        held = dict(zip(JET.values(), map(sympy.Float, jet), strict=False))
        tree = self._trees[""].xreplace({X: x, Y: y, **held})
        return lambda low, high: bound(tree, *zip(low.T, high.T, strict=True))

    def _tree(self, derivative: str) -> sympy.Expr:
        if derivative not in self._trees:
            earlier, _, last = derivative.rpartition(" ")
            if earlier and size(self._tree(earlier)) > _MAX_DERIVATIVE_SIZE:
                raise InputError(
                    "the formula is too complex to differentiate twice; give f and g alone"
                )
            self._trees[derivative] = self._tree(earlier).diff(sympy.Symbol(last))
        return self._trees[derivative]
