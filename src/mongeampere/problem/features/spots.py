"""Spots, ridges and holes of a density, as particles that carry their mass.

A coarse grid of boxes gives the range of values to expect in each place. Boxes in which the density
may leave that range are divided until its excess is known.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Self

import numpy as np
import scipy

from mongeampere.base.arrays import Array, Bounds
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.nearest import Nearest
from mongeampere.problem.fields import Field

_ACROSS, _MARGIN = 32, 3  # boxes across the domain, and beyond it
_DEEPEST = 24  # halvings of a box
_DEPTH_IF_QUICK, _DEPTH_IF_SLOW = 4, 2  # where there are no bounds, and all boxes are divided
_MOST_BOXES, _MOST_PARTICLES = 4096, 1000
_NEGLIGIBLE_VALUE, _NEGLIGIBLE_MASS = 1e-5, 1e-9  # shares of the whole
_HUGE = 1e150
_QUARTERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 4
# Of so many directions a spot or a ridge falls off in so many, and the edge of a plateau in fewer.
_DIRECTIONS, _FALLING = 12, 10
_RISING = 1.2
_GRADING = 0.4  # cells may grow by this share of their distance from a particle


@dataclass(frozen=True)
class _Rows:
    def __getitem__(self, rows: Array) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True)
class Spots(_Rows):
    points: Array
    masses: Array  # beyond the `levels`; negative in a hole
    levels: Array  # the end of the expected range that the density passes there
    widths: Array  # the distance within which half of the excess is gone

    def __len__(self) -> int:
        return len(self.points)

    def joined(self, other: Spots) -> Spots:
        names = [field.name for field in fields(self)]
        return Spots(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def without(self, points: Array, values: Array, reach: Array | float) -> Array:
        """Return the density's `values` at the points, less any spot's excess within `reach`."""
        distances, nearest = Nearest(self.points).to(points)
        return np.where(distances < reach, np.minimum(values, np.abs(self.levels[nearest])), values)

    def hidden_from(self, samples: int, boundary: Boundary) -> Spots:
        """Return those that so many samples over the domain meet less than twice across."""
        return self[self.widths < 2 * np.sqrt(boundary.area / samples)]

    def longest_cells(self, points: Array) -> Array:
        """Return the diameters, at these points, of cells whose samples cannot miss the spots."""
        distances, nearest = Nearest(self.points).to(points, 8)
        return (self.widths[nearest] + _GRADING * distances).min(axis=1)


NO_SPOTS = Spots(np.empty((0, 2)), *np.empty((3, 0)))


@dataclass(frozen=True)
class _Boxes(_Rows):
    centres: Array  # in the affinely normalised domain
    expected: Array  # rows of the least and the greatest value
    is_inner: Array  # whether it is sure to lie in the domain
    weights: Array  # how many boxes it stands for

    def excess(self, values: Array) -> Array:
        return values - values.clip(*self.expected.T)

    def divided(self, side: float) -> _Boxes:
        centres = (self.centres[:, None] + side * _QUARTERS).reshape(-1, 2)
        return replace(self[np.arange(len(self.centres)).repeat(4)], centres=centres)


def find_spots(density: Field, boundary: Boundary) -> Spots:
    return _Search(density, boundary).spots()


class _Search:
    def __init__(self, density: Field, boundary: Boundary) -> None:
        self._density, self._boundary = density, boundary
        self._frame = Frame.that_rounds(boundary)
        self._rng = np.random.default_rng(0)

    def spots(self) -> Spots:
        boxes, side = self._coarse_boxes()
        if bounds := self._density.bounds(self._frame.origin, self._frame.matrix):
            found = self._by_bounds(boxes, side, bounds)
        else:
            for _ in range(_DEPTH_IF_QUICK if self._density.is_quick else _DEPTH_IF_SLOW):
                boxes, side = boxes.divided(side), side / 2
            found = [self._particles(boxes, side)]
        spots = reduce(Spots.joined, found)
        kept, weights = self._thinned(np.sqrt(np.abs(spots.masses)), _MOST_PARTICLES)
        spots = replace(spots[kept], masses=spots.masses[kept] * weights)
        spots = replace(spots, widths=self._widths(spots))
        return spots[np.isfinite(spots.widths)]

    def _values(self, points: Array) -> Array:
        """Evaluate the density. Where it has no value it counts as singular."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._density.values(points), nan=_HUGE).clip(-_HUGE, _HUGE)

    def _coarse_boxes(self) -> tuple[_Boxes, float]:
        """Find the range to expect in each box, without all that is narrower than three boxes."""
        outline = self._frame.to_round(self._boundary.sample(256))
        side = float(np.ptp(outline, axis=0).max()) / _ACROSS
        shape = (_ACROSS + 2 * _MARGIN,) * 2
        centres = outline.min(axis=0) + side * (np.indices(shape).reshape(2, -1).T + 0.5 - _MARGIN)
        points = self._frame.to_user(centres)
        values = self._values(self._boundary.clip(points)).reshape(shape)
        broad = scipy.ndimage.grey_closing(scipy.ndimage.grey_opening(values, 3), 3)
        low, high = scipy.ndimage.minimum_filter(broad, 5), scipy.ndimage.maximum_filter(broad, 5)
        is_inside = self._boundary.contains(points).reshape(shape)
        typical = np.median(np.abs(broad[is_inside]))
        self._mass = typical * self._boundary.area
        slack = high - low + _NEGLIGIBLE_VALUE * typical
        expected = np.column_stack([(low - slack).ravel(), (high + slack).ravel()])
        is_inner = scipy.ndimage.minimum_filter(is_inside, 3).ravel()
        boxes = _Boxes(centres, expected, is_inner, np.ones(len(centres)))
        return boxes[scipy.ndimage.maximum_filter(is_inside, 5).ravel()], side

    def _by_bounds(self, boxes: _Boxes, side: float, bounds: Bounds) -> list[Spots]:
        """Search by branch and bound. Of too many boxes a random few go on."""
        found = []
        for _ in range(_DEEPEST):
            low, high = bounds(boxes.centres - side / 2, boxes.centres + side / 2)
            low, high = np.fmax(low, -_HUGE), np.fmin(high, _HUGE)
            most = np.maximum(boxes.excess(high), -boxes.excess(low))
            may_hold = most * side**2 * boxes.weights
            is_open = (high - low > most / 2) & (may_hold > _NEGLIGIBLE_MASS * self._mass)
            found.append(self._particles(boxes[~is_open & (most > 0)], side))
            self._mass += np.abs(found[-1].masses).sum()
            is_open[is_open] = self._may_touch(boxes[is_open], side)
            if not is_open.any():
                break
            priorities = np.minimum(may_hold[is_open], self._mass or _HUGE)
            kept, weights = self._thinned(priorities, _MOST_BOXES)
            boxes = boxes[is_open][kept]
            boxes, side = replace(boxes, weights=boxes.weights * weights).divided(side), side / 2
        return found

    def _may_touch(self, boxes: _Boxes, side: float) -> Array:
        near, points = boxes.is_inner.copy(), self._frame.to_user(boxes.centres[~boxes.is_inner])
        beyond = (points - self._boundary.clip(points)) @ self._frame.inverse
        near[~near] = np.abs(beyond).max(axis=1) <= 4 * side
        return near

    def _particles(self, boxes: _Boxes, side: float) -> Spots:
        """Sample each box at a random point, since a lattice could miss a straight ridge."""
        shifts = side * self._rng.uniform(-0.5, 0.5, boxes.centres.shape)
        points, is_inside = self._frame.to_user(boxes.centres + shifts), boxes.is_inner.copy()
        is_inside[~is_inside] = self._boundary.gauge(points[~is_inside]) < 1
        boxes, points = boxes[is_inside], points[is_inside]
        values = self._values(points)
        excess = np.where(values < _HUGE, boxes.excess(values), 0)
        masses, levels = excess * side**2 * boxes.weights, values.clip(*boxes.expected.T)
        return Spots(points, masses, levels, np.full(len(points), np.inf))[masses != 0]

    def _thinned(self, priorities: Array, most: int) -> tuple[Array, Array]:
        """Return the rows to keep, and how many each then stands for."""
        if len(priorities) <= most:
            return np.arange(len(priorities)), np.ones(len(priorities))
        chances = np.minimum(most * priorities / priorities.sum(), 1)
        kept = np.flatnonzero(self._rng.random(len(chances)) < chances)
        return kept, 1 / chances[kept]

    def _widths(self, spots: Spots) -> Array:
        """Measure by ever larger circles; a particle in nothing narrow has infinite width.

        Nor is a singularity at the boundary narrow: every mesh sees the density rise towards it.
        """
        widths, left = spots.widths.copy(), np.arange(len(spots))
        angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        excess = self._values(spots.points) - spots.levels if len(spots) else np.empty(0)
        for radius in self._boundary.diameter * 2.0 ** np.arange(-_DEEPEST, -3):
            if not len(left):
                break
            around = (spots.points[left, None] + radius * circle).reshape(-1, 2)
            is_outside = self._boundary.gauge(around) > 1
            around[is_outside] = self._boundary.project(around[is_outside])
            values = self._values(around).reshape(-1, _DIRECTIONS)
            is_outside = is_outside.reshape(values.shape)
            with np.errstate(over="ignore"):
                shares = (values - spots.levels[left, None]) / excess[left, None]
            rises = (is_outside & (shares > _RISING)).any(axis=1)
            falls = (is_outside | (shares < 0.5)).sum(axis=1) >= _FALLING
            widths[left[falls & ~rises]] = radius
            left = left[~(falls | rises)]
        return widths
