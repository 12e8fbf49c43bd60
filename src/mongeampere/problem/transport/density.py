"""A density of mass 1 on a domain."""

from functools import cached_property

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, format_point, located
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.checks import density as checks
from mongeampere.problem.checks.sampling import require_finite
from mongeampere.problem.features.spots import NO_SPOTS, find_spots
from mongeampere.problem.fields import Field, Formula
from mongeampere.problem.transport.given import density_field
from mongeampere.problem.transport.images import Image, bounding_box

_SAMPLES, _SAMPLES_IF_SLOW = 300_000, 40_000
_SAMPLES_A_WIDTH = 2  # of a spot, to get its mass
_OUTLINE_POINTS = 512
_REACH = 1e-2  # in diameters; a curved cell may bulge past the boundary
_ROUNDING = 1e-13
_VANISHING = 1e-8  # of the mean
# From one of so many points across the domain to the next, log(density) is smooth if it changes
# and bends by less than this.
_ACROSS, _SMOOTH_CHANGE, _SMOOTH_BEND = 192, 0.1, 0.02
_ROUGHNESS_OF_A_JUMP = 15  # by a third


class Density:
    """`floor` is a share of its largest value, which it is raised to where it is smaller.

    Of its `spots`, some may be `hidden` between the samples, so that `mass` cannot be trusted.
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
        self.spots = self.hidden = NO_SPOTS
        self.image = self.field if isinstance(self.field, Image) else None
        self.is_uniform, self.is_raised, self.is_searched = False, False, search
        if self.image:
            least = self._weigh_pixels(self.image, floor)
        else:
            least = np.vstack([self._weigh_samples(floor, search), outline])
        if not self.mass > 0:
            raise InputError(f"the {name} is 0 everywhere; give it some mass")
        self._least = self._find_least(least)
        self.is_raised |= self._least[1] <= self.floor / self.mass

    def _weigh_pixels(self, image: Image, floor: float) -> Array:
        """Returns a point where it is least."""
        points = image.extremes()
        self.require_valid(image.values(points), points)
        self.is_raised = bool(image.pixels.min() < floor)
        image.raise_to(floor)
        self.mass = image.mass()
        return points[:1]

    def _weigh_samples(self, floor: float, search: bool) -> Array:
        """Returns the least of them."""
        points, weights = self.boundary.quadrature(self.samples)
        values = self.values(points)
        self.require_valid(values, points)
        self.floor = floor * values.max() if floor else -np.inf
        self.mass = float(weights @ values.clip(self.floor))
        self.spots = find_spots(self.field, self.boundary) if search else NO_SPOTS
        reach = _SAMPLES_A_WIDTH * np.sqrt(self.area / len(points))
        self.hidden = self.spots[self.spots.widths < reach]
        if self.hidden:
            rest = weights @ self.hidden.without(points, values, 4 * reach).clip(self.floor)
            self.mass = float(rest + self.hidden.masses.clip(0).sum())
        self.is_uniform = isinstance(self.field, Formula) and not (np.ptp(values) or self.spots)
        return points[values.argmin()]

    @property
    def samples(self) -> int:
        """How many points it takes to see all of it, unless it is an image."""
        return _SAMPLES if self.field.is_quick else _SAMPLES_IF_SLOW

    def values(self, points: Array) -> Array:
        return np.maximum(self.field.limits(points, self.boundary, _REACH), self.floor) / self.mass

    def checked_values(self, points: Array) -> Array:
        self.require_valid(values := self.values(points), points)
        return values

    def require_valid(self, values: Array, points: Array) -> None:
        require_finite(f"the {self.name}", values, points)
        if len(values) and values.min() < -_ROUNDING * np.abs(values).max():
            raise InputError(
                f"the {self.name} is negative at {format_point(points[values.argmin()])}; "
                "give it a floor, such as max(…, 0.01)"
            )

    def _find_least(self, points: Array) -> tuple[Array, float]:
        if self.field.is_quick and not self.image:
            start = self.boundary.centre + 0.99 * (points[0] - self.boundary.centre)
            points = np.vstack([points, checks.zoom(self.field, self.boundary, start, -1)[0]])
        values = np.nan_to_num(self.values(points), nan=np.inf)
        return points[values.argmin()], float(values.min())

    @property
    def least_share(self) -> float:
        """Its least value over its mean."""
        return self._least[1] * self.area

    @property
    def is_positive(self) -> bool:
        return self.least_share > _VANISHING

    def require_positive(self, cure: str) -> None:
        if not self.is_positive:
            raise InputError(f"the {self.name} vanishes at {format_point(self._least[0])}; {cure}")

    def raster(self, count: int) -> Array:
        """At count² points of the bounding box, as [x, y]; continued outward along rays."""
        return self.values(self.boundary.clip(self.raster_points(count))).reshape(count, count)

    def raster_points(self, count: int) -> Array:
        origin, size = bounding_box(self.boundary)
        return origin + size * (np.indices((count, count)).reshape(2, -1).T + 0.5) / count

    @cached_property
    def roughness(self) -> float:
        """Above 1 it is sharp or jumps, and Newton's method cannot follow it as a target."""
        if self.is_uniform:
            return 0
        is_inside = self.boundary.contains(self.raster_points(_ACROSS)).reshape(_ACROSS, -1)
        logs = np.log(self.raster(_ACROSS).clip(0) + _VANISHING / self.area)
        logs[~is_inside] = np.nan
        found = [
            np.nan_to_num(np.abs(np.diff(logs, order, axis))).max() / smooth
            for order, smooth in ((1, _SMOOTH_CHANGE), (2, _SMOOTH_BEND))
            for axis in (0, 1)
        ]
        return float(max(found) + bool(self.image) + 2 * bool(self.hidden))

    def sharpness(self, spacing: float) -> float:
        """1 for a jump. For a smooth peak it falls with the mesh's spacing."""
        steps = max(spacing * _ACROSS / np.sqrt(self.area), 1)
        return float(min(self.roughness * steps / _ROUGHNESS_OF_A_JUMP, 1))
