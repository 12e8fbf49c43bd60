"""The data f, g and u as functions of points, however the user gave them."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mongeampere.base.arrays import Array, Bounds
from mongeampere.base.errors import InputError
from mongeampere.formula import quantities
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.callables import Evaluator
from mongeampere.problem.signatures import Binding, bind

_TRIAL_POINTS = 64


class Field(ABC):
    """A field is a scalar function of points of shape (n, 2), and is nan where it is undefined."""

    description: str
    has_hessian = False  # exactly, so that f can be derived
    is_discrete = False  # a finite element function, which is convex only up to its error
    is_quick = False  # enough for a search that calls it many times, or for a million points

    @property
    def samples(self) -> int:
        """Return how many points we can afford in order to see all of it."""
        return 300_000 if self.is_quick else 40_000

    @abstractmethod
    def values(self, points: Array) -> Array: ...

    def gradient(self, points: Array) -> Array:
        """Return the gradient; shape (n, 2)."""
        raise NotImplementedError

    def with_gradient(self, points: Array) -> Array:
        """Return the value and its two derivatives; shape (3, n)."""
        return np.vstack([self.values(points), self.gradient(points).T])

    def hessian(self, points: Array) -> Array:
        """Return the Hessian's entries xx, xy and yy; shape (3, n)."""
        raise NotImplementedError

    def bounds(self, origin: Array, matrix: Array) -> Bounds | None:
        """Return its bounds on boxes in ξ, where x = origin + ξ·matrix, or None if it has none."""
        return None

    def switches(self, points: Array, of_hessian: bool = False) -> Array | None:
        """Return a row for each function at whose zeros it changes its branch; shape (k, n).

        Only a formula knows them, and any other field returns None.
        """
        return None

    def anywhere(self, condition: bool) -> bool:
        """Tell whether the condition holds on any rank that evaluates this field with us."""
        return condition

    def require_known(self, boundary: Boundary, points: Array) -> None:  # noqa: B027
        """Raise InputError if it is given on a region that leaves out some of these points."""

    def limits(
        self, points: Array, boundary: Boundary, reach: float = 1e-12, gradient: bool = False
    ) -> Array:
        """Return values or gradients, from up to `reach` diameters inside where they are nan.

        Rounding puts half of a circle's points outside it, where √(1 − x² − y²) has no value;
        and x log x has a limit at 0 but no value.
        """
        function = self.gradient if gradient else self.values
        values = function(points)
        step = boundary.rounding / boundary.diameter / 50
        reach = max(reach, 100 * step)
        while step <= reach and self.anywhere(bool(np.isnan(values).any())):
            missing = np.isnan(values).any(axis=1) if gradient else np.isnan(values)
            inward = boundary.centre - points[missing]
            values[missing] = function(points[missing] + step * inward)
            step *= 4
        return values


class Formula(Field):
    has_hessian = is_quick = True

    def __init__(self, text: str) -> None:
        from mongeampere.formula.expression import Expression

        self.description, self._expression = text, Expression(text)

    @property
    def samples(self) -> int:
        return super().samples if self._expression.variables else 10_000

    def values(self, points: Array) -> Array:
        return self._expression.evaluate([""], *points.T)[0]

    def gradient(self, points: Array) -> Array:
        return self._expression.evaluate(["x", "y"], *points.T).T

    def with_gradient(self, points: Array) -> Array:
        return self._expression.evaluate(["", "x", "y"], *points.T)

    def hessian(self, points: Array) -> Array:
        return self._expression.evaluate(["x x", "x y", "y y"], *points.T)

    def bounds(self, origin: Array, matrix: Array) -> Bounds:
        return self._expression.bounds(origin, matrix)

    def switches(self, points: Array, of_hessian: bool = False) -> Array:
        return self._expression.switches(["x x", "x y", "y y"] if of_hessian else [""], *points.T)


class Sampled(Field):
    """It wraps a callable of x and y, and takes central differences for derivatives."""

    def __init__(self, binding: Binding, boundary: Boundary) -> None:
        self._columns = binding.columns
        trial = boundary.scatter(_TRIAL_POINTS)[:, self._columns]
        self._evaluate = Evaluator(binding.function, trial)
        self.description, self._diameter = self._evaluate.name, boundary.diameter
        self.is_quick = self._evaluate.takes_arrays

    def values(self, points: Array) -> Array:
        return self._evaluate(points[:, self._columns])

    def _differences(self, function: Callable[[Array], Array], points: Array, h: float) -> Array:
        steps = h * self._diameter * np.eye(2)
        return np.array([function(points + s) - function(points - s) for s in steps]) / (
            2 * h * self._diameter
        )

    def gradient(self, points: Array) -> Array:
        return self._differences(self.values, points, 1e-6).T

    def hessian(self, points: Array) -> Array:
        dx, dy = self._differences(lambda p: self._differences(self.values, p, 1e-4), points, 1e-4)
        return np.array([dx[0], dx[1], dy[1]])


class Determinant(Field):
    """This field is det D²u."""

    description = "det D²u"

    def __init__(self, u: Field) -> None:
        self._u = u

    def anywhere(self, condition: bool) -> bool:
        return self._u.anywhere(condition)

    def switches(self, points: Array, of_hessian: bool = False) -> Array | None:
        return self._u.switches(points, of_hessian=True)

    def values(self, points: Array) -> Array:
        xx, xy, yy = self._u.hessian(points)
        with np.errstate(all="ignore"):
            determinant = xx * yy - xy**2
            # The scheme takes √f, which would turn cancellation noise of 1e-16 into 1e-8.
            noise = np.abs(determinant) < 1e-12 * (xx**2 + yy**2)
        return np.where(noise, 0.0, determinant)


def make_field(value: object, boundary: Boundary) -> Field:
    if isinstance(value, Field):
        return value
    if isinstance(value, str):
        return Formula(value)
    if isinstance(value, numbers.Real):
        return Formula(repr(quantities.number(value)))
    if callable(value):
        if (binding := bind(value)).uses_the_solution:
            raise InputError("only the f of a Problem may depend on u, ux or uy; take x and y")
        return Sampled(binding, boundary)
    raise InputError(f"expected a formula in x and y, found {value!r}")
