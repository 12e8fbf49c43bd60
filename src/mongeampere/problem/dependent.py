"""A right-hand side that depends on the solution: f(x, y, u, ux, uy)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mongeampere.base.arrays import Array, Bounds
from mongeampere.formula.tokens import JET_NAMES
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.callables import Evaluator
from mongeampere.problem.fields import Field
from mongeampere.problem.signatures import VARIABLES, bind

_TRIAL_POINTS = 64
_STEP = 1e-6


class Jet(NamedTuple):
    points: Array
    u: Array
    gradient: Array

    @property
    def columns(self) -> Array:
        return np.column_stack(self)


class Dependent(ABC):
    description: str
    uses_u: bool
    uses_gradient: bool

    @abstractmethod
    def values(self, jet: Jet) -> Array: ...

    @abstractmethod
    def derivatives(self, jet: Jet) -> Array:
        """The derivatives in u, ux and uy; shape (n, 3)."""

    def bounds(self, origin: Array, matrix: Array, u: float, gradient: Array) -> Bounds | None:
        """As those of a Field, with u and its gradient held fixed."""
        return None

    def switches(self, jet: Jet) -> Array:
        """As those of a Field. A callable has no rows."""
        return np.empty((0, len(jet.u)))


class DependentFormula(Dependent):
    def __init__(self, text: str) -> None:
        from mongeampere.formula.expression import Expression

        self.description, self._expression = text, Expression(text, with_jet=True)
        u, ux, uy = (name in self._expression.variables for name in JET_NAMES)
        self.uses_u, self.uses_gradient = u, ux or uy

    def values(self, jet: Jet) -> Array:
        return self._expression.evaluate([""], *jet.columns.T)[0]

    def derivatives(self, jet: Jet) -> Array:
        return self._expression.evaluate(JET_NAMES, *jet.columns.T).T

    def bounds(self, origin: Array, matrix: Array, u: float, gradient: Array) -> Bounds:
        return self._expression.bounds(origin, matrix, [u, *gradient])

    def switches(self, jet: Jet) -> Array:
        return self._expression.switches([""], *jet.columns.T)


class DependentCallable(Dependent):
    """With central differences for derivatives. `columns` are those of a Jet that it takes."""

    def __init__(
        self, function: Callable[..., Any], columns: list[int], boundary: Boundary
    ) -> None:
        self._columns = columns
        self.uses_u, self.uses_gradient = 2 in columns, max(columns) > 2
        others = np.random.default_rng(0).uniform(-1, 1, (_TRIAL_POINTS, len(JET_NAMES)))
        trial = np.hstack([boundary.scatter(_TRIAL_POINTS), others])
        self._evaluate = Evaluator(function, trial[:, columns])
        self.description = self._evaluate.name

    def values(self, jet: Jet) -> Array:
        return self._evaluate(jet.columns[:, self._columns])

    def derivatives(self, jet: Jet) -> Array:
        columns, derivatives = jet.columns, np.zeros((len(jet.u), len(JET_NAMES)))
        for column in set(self._columns) - {0, 1}:
            scale = np.abs(jet.u if column == 2 else jet.gradient).max(initial=0) or 1
            step = _STEP * scale * np.eye(len(VARIABLES))[column]
            ahead, behind = (self._evaluate((columns + s)[:, self._columns]) for s in (step, -step))
            derivatives[:, column - 2] = (ahead - behind) / (2 * _STEP * scale)
        return derivatives


class Along(Field):
    """f at the values and gradients of a known u."""

    def __init__(self, f: Dependent, u: Field) -> None:
        self._f, self._u, self.description = f, u, f.description

    def values(self, points: Array) -> Array:
        return self._f.values(Jet(points, self._u.values(points), self._u.gradient(points)))


class Frozen(Field):
    """f with u and its gradient held fixed, which leaves its features in x and y."""

    def __init__(self, f: Dependent, u: float, gradient: Array) -> None:
        self._f, self._u, self._gradient, self.description = f, u, gradient, f.description

    def values(self, points: Array) -> Array:
        ones = np.ones(len(points))
        return self._f.values(Jet(points, self._u * ones, np.outer(ones, self._gradient)))

    def bounds(self, origin: Array, matrix: Array) -> Bounds | None:
        return self._f.bounds(origin, matrix, self._u, self._gradient)


def as_dependent(value: object, boundary: Boundary) -> Dependent | None:
    """None if it is no more than a function of x and y."""
    if isinstance(value, str):
        formula = DependentFormula(value)
        return formula if formula.uses_u or formula.uses_gradient else None
    if callable(value) and (binding := bind(value)).uses_the_solution:
        return DependentCallable(*binding, boundary)
    return None
