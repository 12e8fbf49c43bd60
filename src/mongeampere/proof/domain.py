"""The domain of a proof: a convex polygon, or an ellipse with its axes along x and y.

Its boundary is a chain of arcs (1 − t)² P₀ + 2t(1 − t) P₁ + t² P₂, in homogeneous coordinates
(x, y, 1): the sides of the polygon, or the quarters of the ellipse. An arc lies in the triangle of
its control points Pᵢ.
"""

import re
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from mongeampere.base.arrays import Array, cross
from mongeampere.proof.file import NotAProof
from mongeampere.proof.limits import WHOLE_LINE, Interval, hull

MOST_CORNERS = 1000
_LONGEST_FRACTION = 9000  # characters
_QUARTER = np.array([[1, 0, 1], [1, 1, 1], [0, 2, 2]])  # of the unit circle
_TURN = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])

#: It turns an array of numbers into one of balls, on which NumPy's arithmetic is Arb's.
balls: Any = np.frompyfunc(arb, 1, 1)
#: Polynomials in x and y, with fractions for coefficients.
POLYNOMIALS = fmpq_mpoly_ctx.get(("x", "y"))


def fraction(text: object) -> fmpq:
    """Read an exact number such as "-3/10"."""
    if not (isinstance(text, str) and re.fullmatch(r"-?\d+(/[1-9]\d*)?", text, re.ASCII)):
        raise NotAProof(f"{text!r:.40} is not a fraction")
    if len(text) > _LONGEST_FRACTION:
        raise NotAProof(f"a fraction has more than {_LONGEST_FRACTION:,} characters")
    return fmpq(text)


class Domain(ABC):
    is_curved: bool
    #: The control points of the boundary, anticlockwise; shape (arcs, 3, 3).
    arcs: Array
    #: A point inside.
    centre: Array

    @abstractmethod
    def gauge(self, point: Array) -> arb:
        """Return Minkowski's functional: 0 at the centre, 1 on the boundary, above 1 outside."""

    @abstractmethod
    def range_of(self, polynomial: fmpq_mpoly) -> Interval:
        """Bound a polynomial on the domain: exactly, if it is constant along a side or an arc.

        So a 1 − x − y that vanishes on the boundary is not negative, not even by rounding.
        """

    def excludes(self, points: Array) -> bool:
        """Tell whether the convex hull of these points is sure to lie outside."""
        return False


class Polygon(Domain):
    is_curved = False

    def __init__(self, corners: Array) -> None:
        self._corners = corners
        sides = np.roll(corners, -1, axis=0) - corners
        turns_left = cross(np.roll(sides, 1, axis=0), sides) > 0
        # A star turns left too. But seen from its first corner, the others are not in order.
        rays = corners[1:] - corners[0]
        is_in_order = (cross(rays[:-1], rays[1:]) > 0) & (cross(rays[0], rays[1:]) > 0)
        if not (turns_left.all() and is_in_order.all()):
            raise NotAProof("the polygon is not strictly convex and anticlockwise")
        starts = np.c_[balls(corners), balls(np.ones(len(corners)))]
        ends = np.roll(starts, -1, axis=0)
        self.arcs = np.stack([starts, (starts + ends) / 2, ends], axis=1)
        self.centre = starts[:, :2].sum(axis=0) / len(corners)
        self._sides = balls(sides)
        self._heights = cross(starts[:, :2] - self.centre, self._sides)

    def gauge(self, point: Array) -> arb:
        for_each_side = cross(point - self.centre, self._sides) / self._heights
        return max(map(arb.lower, for_each_side)).union(max(map(arb.upper, for_each_side)))

    def range_of(self, polynomial: fmpq_mpoly) -> Interval:
        if polynomial.total_degree() > 1:
            return WHOLE_LINE
        return hull(*(arb(polynomial(x, y)) for x, y in self._corners))


class Ellipse(Domain):
    is_curved = True

    def __init__(self, centre: Array, axes: Array) -> None:
        if not (axes > 0).all():
            raise NotAProof("the axes of the ellipse are not positive")
        self.centre, self._axes = balls(centre), balls(axes)
        circle = np.array([_QUARTER @ np.linalg.matrix_power(_TURN, k) for k in range(4)])
        stretch = [[axes[0], 0, 0], [0, axes[1], 0], [*centre, 1]]
        self.arcs = circle.astype(object) @ balls(np.array(stretch, object))
        #: x and y, as polynomials in the coordinates of the unit disc.
        self._from_disc = [
            middle + axis * coordinate
            for middle, axis, coordinate in zip(centre, axes, POLYNOMIALS.gens(), strict=True)
        ]

    def _in_disc(self, points: Array) -> Array:
        return (points - self.centre) / self._axes

    def gauge(self, point: Array) -> arb:
        x, y = self._in_disc(point)
        return (x * x + y * y).nonnegative_part().sqrt()

    def range_of(self, polynomial: fmpq_mpoly) -> Interval:
        on_disc = polynomial.compose(*self._from_disc)
        x, y = POLYNOMIALS.gens()
        at_centre = on_disc[0, 0]
        if on_disc == at_centre + on_disc[2, 0] * (x**2 + y**2):
            return hull(arb(at_centre), arb(at_centre + on_disc[2, 0]))
        if on_disc.total_degree() > 1:
            return WHOLE_LINE
        slope = arb(on_disc[1, 0] ** 2 + on_disc[0, 1] ** 2).sqrt()
        return hull(at_centre - slope, at_centre + slope)

    def excludes(self, points: Array) -> bool:
        """They do if they lie beyond the tangent that faces the first of them."""
        in_disc = self._in_disc(points)
        return bool((in_disc @ in_disc[0] > self.gauge(points[0])).all())


def domain_of(stated: dict[str, Any]) -> Domain:
    """Read a domain as the file states it."""
    ((shape, rows),) = stated.items()
    is_a_polygon = shape == "polygon" and 3 <= len(rows) <= MOST_CORNERS
    if not (is_a_polygon or (shape == "ellipse" and len(rows) == 2)):
        raise NotAProof(f"the domain is no ellipse, and no polygon of 3 to {MOST_CORNERS} corners")
    pairs = np.array([[fraction(x), fraction(y)] for x, y in rows])
    return Polygon(pairs) if is_a_polygon else Ellipse(*pairs)
