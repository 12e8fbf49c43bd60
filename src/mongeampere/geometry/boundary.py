"""The boundary of a convex domain, as a closed chain of conic arcs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array, cross, length
from mongeampere.geometry.nearest import Nearest

STRAIGHT = 1e-6  # a turn below this many radians is rounding
_ROUNDED_ANGLE = 1e-4  # a right angle between vertices typed with six digits
INSIDE = 0.999  # data may blow up at the boundary, so samples keep this far in
# The steps of the plastic-number sequence, which spreads points evenly over a square.
_ALONG, _OUTWARD = 0.7548776662466927, 0.5698402909980532
_GAUSS_POINTS = 4
_POINTS_FOR_THE_AREA = 10_000
_TANGENTS = 20_000


@dataclass(frozen=True)
class Boundary:
    """Arc i is the rational quadratic Bézier curve from knot i to knot i + 1, anticlockwise.

    These curves represent segments, circles and ellipses exactly, and are always convex.
    """

    knots: Array
    controls: Array
    weights: Array
    is_corner: Array

    @classmethod
    def through(cls, knots: Array, is_corner: Array) -> Boundary:
        """The curve that is smooth at all knots but the corners, and keeps straight runs straight.

        Its tangent at a knot is that of the circle through the knot and its neighbours.
        """
        chords = np.roll(knots, -1, axis=0) - knots
        turn = turning_angles(knots)
        flat = (turn < STRAIGHT) & ~is_corner
        straight = flat | np.roll(flat, -1) | (is_corner & np.roll(is_corner, -1))
        after, before = length(chords), np.roll(length(chords), 1)
        # The angles between an arc and its chord, at the arc's start and at its end.
        start = np.arctan2(after * np.sin(turn), before + after * np.cos(turn))
        start = np.where(np.roll(straight, 1), turn, np.where(straight, 0, start))
        end = np.roll(turn - start, -1)
        start, end = np.where(is_corner, end, start), np.where(np.roll(is_corner, -1), start, end)
        straight |= np.minimum(start, end) < STRAIGHT / 4
        start, end = (np.where(straight, 0, np.minimum(angle, 1.5)) for angle in (start, end))

        share = np.full(len(knots), 0.5)
        np.divide(np.sin(end), np.sin(start + end), out=share, where=~straight)
        outward = np.column_stack([chords[:, 1], -chords[:, 0]])
        tangents = np.cos(start)[:, None] * chords + np.sin(start)[:, None] * outward
        return cls(knots, knots + share[:, None] * tangents, np.cos((start + end) / 2), is_corner)

    @classmethod
    def of_arcs(cls, arcs: Array) -> Boundary:
        """Take the arcs' control points as rows (wx, wy, w). Each knot counts as a corner."""
        points, (first, middle, last) = arcs[..., :2] / arcs[..., 2:], arcs[..., 2].T
        return cls(points[:, 0], points[:, 1], middle / np.sqrt(first * last), first > 0)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Boundary:
        """Undo `dataclasses.asdict`, also if JSON has turned the arrays into lists."""
        return cls(**{name: np.asarray(values) for name, values in fields.items()})

    def with_whole_sides(self) -> Boundary:
        """The same curve, without the knots inside its straight sides."""
        is_straight = self.weights == 1
        kept = self.is_corner | ~(is_straight & np.roll(is_straight, 1))
        knots = self.knots[kept]
        middles = (knots + np.roll(knots, -1, axis=0)) / 2
        controls = np.where(is_straight[kept, None], middles, self.controls[kept])
        return Boundary(knots, controls, self.weights[kept], self.is_corner[kept])

    @cached_property
    def centre(self) -> Array:
        return self.knots.mean(axis=0)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the knots' bounding box: the length that tolerances refer to."""
        return float(length(np.ptp(self.knots, axis=0)))

    @cached_property
    def width(self) -> float:
        """The largest distance between two of its points."""
        angles = np.linspace(0, np.pi, 360)
        return float(np.ptp(self.sample(720) @ [np.cos(angles), np.sin(angles)], axis=0).max())

    @cached_property
    def rounding(self) -> float:
        """Points this close are the same point, also far from the origin."""
        return 1e-14 * (self.diameter + float(np.abs(self.knots).max()))

    @property
    def curved(self) -> bool:
        return bool((self.weights < 1).any())

    @property
    def corners(self) -> Array:
        return self.knots[self.is_corner]

    @cached_property
    def corner_angles(self) -> Array:
        """The inner angle between the tangents at each corner."""
        arriving = self.knots - np.roll(self.controls, 1, axis=0)
        return np.pi - angle_between(arriving, self.controls - self.knots)[self.is_corner]

    @property
    def is_blunt(self) -> Array:
        """For each corner, whether it is wider than a right angle."""
        return self.corner_angles > np.pi / 2 + _ROUNDED_ANGLE

    def is_at_corner(self, points: Array) -> Array:
        if not self.is_corner.any():
            return np.zeros(len(points), dtype=bool)
        reach = 100 * self.rounding
        return Nearest(self.corners).to(points, reach=2 * reach)[0] <= reach

    def angle(self, points: Array) -> Array:
        """The angle in [0, 2π) about the centre, from the first knot. It orders the boundary."""
        first, rays = self.knots[0] - self.centre, points - self.centre
        return np.arctan2(cross(first, rays), rays @ first) % (2 * np.pi)

    def project(self, points: Array) -> Array:
        """Where the rays from the centre through the points meet the boundary."""
        return self.at(*self._hits(points))

    def positions(self, points: Array) -> Array:
        """The same places, as `along` takes them."""
        return np.add(*self._hits(points))

    def _hits(self, points: Array) -> tuple[Array, Array]:
        knot_angles = np.r_[0, self.angle(self.knots[1:])]
        arc = np.searchsorted(knot_angles, self.angle(points), side="right") - 1
        p0, p1, p2 = self._control_polygon(arc)
        rays = points - self.centre
        # cross(arc(t), ray) = 0 is a quadratic equation in t, with these Bernstein coefficients.
        a, b, c = cross(p0, rays), self.weights[arc] * cross(p1, rays), cross(p2, rays)
        denominator = a - b + np.sqrt(np.maximum(b * b - a * c, 0))
        t = np.divide(a, denominator, out=np.zeros_like(a), where=denominator != 0)
        return arc, t

    def at(self, arc: Array, t: Array) -> Array:
        """The points of the arcs at parameters t in [0, 1]."""
        p0, p1, p2 = self._control_polygon(arc)
        b0, b1, b2 = (b[:, None] for b in ((1 - t) ** 2, 2 * t * (1 - t) * self.weights[arc], t**2))
        return self.centre + (b0 * p0 + b1 * p1 + b2 * p2) / (b0 + b1 + b2)

    def along(self, positions: Array) -> Array:
        """Points by their position along the chain of arcs: 2.5 is the middle of arc 2."""
        positions = positions % len(self.knots) % len(self.knots)  # -1e-17 % 4 is 4
        return self.at(positions.astype(int), positions % 1)

    def velocities(self, positions: Array) -> Array:
        """The derivative of `along`."""
        positions = positions % len(self.knots) % len(self.knots)
        arc, t = positions.astype(int), positions[:, None] % 1
        (p0, p1, p2), weight = self._control_polygon(arc), self.weights[arc, None]
        parts = weight * ((1 - t) ** 2 * (p1 - p0) + t**2 * (p2 - p1)) + t * (1 - t) * (p2 - p0)
        return 2 * parts / (1 + 2 * t * (1 - t) * (weight - 1)) ** 2

    def supporting_lines(self, positions: Array) -> Array:
        """For each position the a with a·(y − centre) = 1 on the tangent there."""
        velocities = self.velocities(positions)
        heights = cross(self.along(positions) - self.centre, velocities)
        return velocities[:, ::-1] * [1, -1] / heights[:, None]

    def sides_at(self, positions: Array) -> tuple[Array, Array]:
        """The positions of the corners before and after; infinite if there is none."""
        corners, count = np.flatnonzero(self.is_corner), len(self.knots)
        ends = np.r_[-np.inf, corners - count, corners, corners + count, np.inf]
        after = np.searchsorted(ends, positions, side="right")
        return ends[after - 1], ends[after]

    def quadrature(self, count: int) -> tuple[Array, Array]:
        """About so many points inside, with their weights: Gauss's rule along arcs and rays."""
        panels = math.ceil(math.sqrt(count) / _GAUSS_POINTS)
        each = -(-2 * panels // len(self.knots))
        positions, along = _gauss(each * len(self.knots), len(self.knots))
        radii, outward = _gauss(-(-panels // 2), 1)
        rays = self.along(positions) - self.centre
        weights = np.outer(radii * outward, along * cross(rays, self.velocities(positions)))
        return (self.centre + radii[:, None, None] * rays).reshape(-1, 2), weights.ravel()

    @cached_property
    def area(self) -> float:
        return float(self.quadrature(_POINTS_FOR_THE_AREA)[1].sum())

    def clip(self, points: Array) -> Array:
        """Points outside move along their rays onto the boundary."""
        return self.centre + (points - self.centre) / np.maximum(self.gauge(points), 1)[:, None]

    def sample(self, count: int) -> Array:
        """At least `count` points in order, the knots among them."""
        each = -(-count // len(self.knots))
        arc, step = np.divmod(np.arange(each * len(self.knots)), each)
        return np.where(step[:, None] == 0, self.knots[arc], self.at(arc, step / each))

    def scatter(self, count: int) -> Array:
        """Points inside: evenly spread, and irrational so as to miss kinks and singular points."""
        along, outward = evenly_spread(count).T
        outline = self.along(along * len(self.knots))
        radius = INSIDE * np.sqrt(outward)
        return self.centre + radius[:, None] * (outline - self.centre)

    def gauge(self, points: Array) -> Array:
        """Minkowski's functional: 0 at the centre, 1 on the boundary, above 1 outside."""
        return length(points - self.centre) / length(self.project(points) - self.centre)

    def distances(self, points: Array) -> Array:
        """From a few points inside to the boundary: the least distance to one of its tangents."""
        arcs = len(self.knots)
        per_arc = math.ceil(_TANGENTS / arcs)
        lines = self.supporting_lines((np.arange(per_arc * arcs) + 0.5) / per_arc)
        return ((1 - (points - self.centre) @ lines.T) / length(lines)).min(axis=1)

    def contains(self, points: Array) -> Array:
        return self.gauge(points) <= 1 + 1e-9 + self.rounding / self.diameter

    def _control_polygon(self, arc: Array) -> tuple[Array, Array, Array]:
        start, end = self.knots[arc], self.knots[(arc + 1) % len(self.knots)]
        return start - self.centre, self.controls[arc] - self.centre, end - self.centre


def evenly_spread(count: int) -> Array:
    """Points in the unit square, of which no two share a row or a column."""
    return np.outer(np.arange(1, count + 1), [_ALONG, _OUTWARD]) % 1


def _gauss(panels: int, end: float) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    places = np.arange(panels)[:, None] + (points + 1) / 2
    return places.ravel() * end / panels, np.tile(weights, panels) * end / panels / 2


def turning_angles(loop: Array) -> Array:
    """The angle by which a closed polygon turns left at each vertex."""
    after = np.roll(loop, -1, axis=0) - loop
    return angle_between(np.roll(after, 1, axis=0), after)


def angle_between(before: Array, after: Array) -> Array:
    return np.arctan2(cross(before, after), (before * after).sum(axis=-1))
