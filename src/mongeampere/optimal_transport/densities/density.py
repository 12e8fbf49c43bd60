"""A density of mass 1 on a domain."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import FORMULA_ROUNDING, Array
from mongeampere.base.errors import InputError, format_point, located
from mongeampere.geometry.boundary import Boundary
from mongeampere.optimal_transport.densities.given import density_field
from mongeampere.optimal_transport.densities.images import Image, bounding_box, spans
from mongeampere.problem.checks import density as checks
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.features.spots import NO_SPOTS, find_spots
from mongeampere.problem.fields import Field, Formula

_OUTLINE_POINTS = 512
_REACH = 1e-2  # in diameters; a curved cell may bulge past the boundary
TAIL_FRACTION = 1e-3  # of the mass
_DARK = 10
_UNDERFLOW = 1e-100  # of the mean; only a decay, and no root, comes so near to 0
_NEARBY = 1e-4  # of the diameter; at a root the value is less than this share of those nearby
# From one of so many points across the domain to the next, log(density) is smooth if it changes
# and bends by less than this.
_ACROSS, _SMOOTH_CHANGE, _SMOOTH_BEND = 192, 0.1, 0.02
_UNRESOLVED_BEND = 2  # of the logarithm, from one vertex to the next
_ROUGHNESS_OF_A_JUMP = 15  # by a third


class Density:
    """It is raised to the `floor`, a fraction of its largest value, wherever it is smaller.

    Some spots may be `hidden` between the samples, so that `mass` cannot be trusted.
    """

    def __init__(
        self, name: str, value: object, boundary: Boundary, floor: float = 0, search: bool = True
    ) -> None:
        self.name, self.boundary, self.area = name, boundary, boundary.area
        with located(name):
            self.field: Field = density_field(value, boundary)
            outline = boundary.sample(_OUTLINE_POINTS)
            self.field.require_known(boundary, np.vstack([outline, boundary.scatter(len(outline))]))
        self.mass, self.floor = 1.0, -np.inf
        self.hidden = NO_SPOTS
        self.floor_fraction = floor
        self.image = self.field if isinstance(self.field, Image) else None
        self.is_uniform, self.is_raised, self.is_searched = False, False, search
        if self.image:
            least = self._weigh_pixels(self.image, floor)
        else:
            least = np.vstack([self._weigh_samples(floor, search), outline])
        if not self.mass > 0:
            cure = "give it some mass"
            if self.image:
                cure += f"; if it is drawn in black, add --dark {name} (in Python dark={name!r})"
            raise InputError(f"the {name} is 0 everywhere; {cure}")
        self._least = self._find_least(least)
        self.is_raised |= self._least[1] <= self.floor / self.mass

    def _weigh_pixels(self, image: Image, floor: float) -> Array:
        """Find the picture's mass, and return a point where it is least."""
        points = image.extremes()
        self.require_valid(image.values(points), points)
        self.is_raised = bool(image.pixels.min() < floor)
        image.raise_to(floor)
        self.mass = image.mass()
        return points[:1]

    def _weigh_samples(self, floor: float, search: bool) -> Array:
        """Find the mass from samples, and return the point of the least one."""
        points, weights = self.boundary.quadrature(self.field.samples)
        values = self.values(points)
        self.require_valid(values, points)
        self.floor = floor * values.max() if floor else -np.inf
        self.mass = float(weights @ values.clip(self.floor))
        spots = find_spots(self.field, self.boundary) if search else NO_SPOTS
        self.hidden = spots.hidden_from(len(points), self.boundary)
        if self.hidden:
            reach = 8 * np.sqrt(self.area / len(points))
            rest = weights @ self.hidden.without(points, values, reach).clip(self.floor)
            self.mass = float(rest + self.hidden.masses.clip(0).sum())
        self.is_uniform = isinstance(self.field, Formula) and not (np.ptp(values) or spots)
        return points[values.argmin()]

    def values(self, points: Array) -> Array:
        return np.maximum(self.field.limits(points, self.boundary, _REACH), self.floor) / self.mass

    def checked_values(self, points: Array) -> Array:
        self.require_valid(values := self.values(points), points)
        return values

    def require_valid(self, values: Array, points: Array) -> None:
        require_finite(f"the {self.name}", values, points)
        if len(values) and values.min() < -FORMULA_ROUNDING * np.abs(values).max():
            raise InputError(
                f"the {self.name} is negative at {format_point(points[values.argmin()])}; "
                "put a floor into the data, such as max(…, 0.01), or .clip(0.01) for an array"
            )

    def _find_least(self, points: Array) -> tuple[Array, float]:
        if self.field.is_quick and not self.image:
            start = self.boundary.centre + 0.99 * (points[0] - self.boundary.centre)
            lowest, _ = checks.zoom(self.field, self.boundary, start[None], np.array([-1]))
            points = np.vstack([points, lowest])
        values = np.nan_to_num(self.values(points), nan=np.inf)
        return points[values.argmin()], float(values.min())

    @property
    def least_over_mean(self) -> float:
        """Return its least value over its mean."""
        return self._least[1] * self.area

    @property
    def has_tails(self) -> bool:
        """Tell whether it is somewhere so small that the mass there hardly matters."""
        return self.least_over_mean < TAIL_FRACTION

    def level_with(self, share: float) -> float:
        """Return a value below which it has at most this share of its mass."""
        points, weights = self.boundary.quadrature(self.field.samples)
        values = self.values(points)
        order = np.argsort(values)
        masses = (values * weights)[order].cumsum()
        return float(values[order[np.searchsorted(masses, share * masses[-1])]])

    @cached_property
    def _tail_level(self) -> float:
        return self.level_with(TAIL_FRACTION)

    def is_in_a_tail(self, points: Array) -> Array:
        """Tell which points lie in the thinnest `TAIL_FRACTION` of its mass."""
        if not self.has_tails:
            return np.full(len(points), False)
        return self.values(self.boundary.clip(points)) < self._tail_level

    @cached_property
    def is_positive(self) -> bool:
        """Tell a zero from a value that is merely small, or too small for a float."""
        place, least = self._least
        if not self.has_tails or self.image:
            return least > 0
        if least < _UNDERFLOW / self.area:
            values = np.r_[self.raster(_ACROSS).ravel(), self._beside_a_spot()] * self.area
            return bool(((values > 0) & (values < _UNDERFLOW)).any())
        angles = np.arange(1, 9)  # none along an axis, where a line of roots may lie
        around = place + _NEARBY * self.boundary.diameter * np.c_[np.cos(angles), np.sin(angles)]
        return least > _NEARBY * np.nanmin(self.values(self.boundary.clip(around)))

    def _beside_a_spot(self) -> Array:
        """Evaluate along a ray from the heaviest hidden spot, whose flanks a raster would miss."""
        if not self.hidden:
            return np.empty(0)
        start = self.hidden.points[self.hidden.masses.argmax()]
        distances = self.boundary.diameter * np.geomspace(1e-8, 1, 200)
        return self.values(self.boundary.clip(start + np.outer(distances, [0.6, 0.8])))

    @cached_property
    def has_dark_regions(self) -> bool:
        """Tell whether it falls across an edge to a small fraction of its mean, or to 0."""
        if self.least_over_mean > 1 / _DARK:
            return False
        return self.image.steepness > _DARK if self.image else self.jumps

    @property
    def harmless_floor(self) -> float:
        """Return a power of ten that, as a floor, adds less mass than a default solve can tell."""
        return 10 ** np.floor(
            np.log10(TAIL_FRACTION / 100 / (self.raster(_ACROSS).max() * self.area))
        )

    def require_positive(self, cure: str) -> None:
        if not self.is_positive:
            raise InputError(f"the {self.name} vanishes at {format_point(self._least[0])}; {cure}")

    def raster(self, count: int) -> Array:
        """Evaluate at the centres of count² pixels of the bounding box, as [x, y].

        Those outside the domain get the value at the nearer end of their row.
        """
        (origin, size), shares = bounding_box(self.boundary), (np.arange(count) + 0.5) / count
        x = origin[0] + size[0] * shares[:, None].clip(*spans(self.boundary, shares))
        y = np.tile(origin[1] + size[1] * shares, count)
        return self.values(np.array([x.ravel(), y]).T).reshape(count, count)

    @cached_property
    def _logs(self) -> Array:
        shares = (np.arange(_ACROSS)[:, None] + 0.5) / _ACROSS
        is_inside = shares == shares.clip(*spans(self.boundary, shares[:, 0]))
        logs = np.log(self.raster(_ACROSS).clip(0) + TAIL_FRACTION**2 / self.area)
        return np.where(is_inside, logs, np.nan)

    def _largest_difference(self, order: int, stride: int = 1) -> float:
        logs = self._logs[::stride, ::stride]
        return max(np.nan_to_num(np.abs(np.diff(logs, order, axis))).max() for axis in (0, 1))

    @cached_property
    def roughness(self) -> float:
        """Measure how hard it is as a target. Above 1 it is steep, or it jumps."""
        if self.is_uniform:
            return 0
        change, bend = self._largest_difference(1), self._largest_difference(2)
        found = max(change / _SMOOTH_CHANGE, bend / _SMOOTH_BEND)
        return float(found + bool(self.image) + 2 * bool(self.hidden))

    def sharpness(self, spacing: float) -> float:
        """Return up to 1 for a jump, or for bends that this spacing misses."""
        steps = max(spacing * _ACROSS, 1)
        if self.jumps:
            return min(self.roughness * steps / _ROUGHNESS_OF_A_JUMP, 1)
        return float(np.clip(self._largest_difference(2) * steps**2 / _UNRESOLVED_BEND - 1, 0, 1))

    @cached_property
    def jumps(self) -> bool:
        """Tell whether it has an edge. If smooth, it bends four times as much at twice the step."""
        bend = self._largest_difference(2)
        is_edge = bend > _SMOOTH_BEND and self._largest_difference(2, stride=2) < 2.5 * bend
        return bool(is_edge or self.hidden)
