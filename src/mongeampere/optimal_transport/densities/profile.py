"""A target density as Newton's method needs it: positive, with a slope, and defined everywhere."""

from typing import Protocol

import numpy as np
import scipy

from mongeampere.base.arrays import Array
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.files.raster import Raster
from mongeampere.optimal_transport.densities.images import Image, bounding_box

MOST_PIXELS = 3000  # on a side
_JUMP = 0.01  # of a pixel's value
# Places in a pixel, of which no two share a row or a column.
_IN_A_PIXEL = (np.outer(np.arange(55), [1, 34]) % 55 + 0.5) / 55
_JUST_INSIDE = 1 - 1e-5  # so that differences stay in the domain


class Profile(Protocol):
    def values(self, points: Array) -> Array: ...

    def gradient(self, points: Array) -> Array: ...


def profile_of(target: Density, spacing: float, blur: float) -> Profile:
    """Return the target for a mesh. The `spacing` and the `blur` are fractions of its size."""
    # Samples that stayed the same on all meshes would leave an error that no level removes.
    count = int(np.clip(1 / (blur or spacing / 2), np.sqrt(target.field.samples), MOST_PIXELS))
    if not blur and target.field.is_quick and not target.image:
        return _Exact(target, min(count, MOST_PIXELS // 3) ** 2)
    return _Spline(target, count, blur)


class _Exact:
    def __init__(self, density: Density, samples: int) -> None:
        self._density, self._mass = density, 1.0
        if samples > density.field.samples and not density.hidden:
            points, weights = density.boundary.quadrature(samples)
            self._mass = float(weights @ density.values(points))

    def values(self, points: Array) -> Array:
        return self._density.values(self._density.boundary.clip(points)) / self._mass

    def gradient(self, points: Array) -> Array:
        density, centre = self._density, self._density.boundary.centre
        points = centre + _JUST_INSIDE * (density.boundary.clip(points) - centre)
        is_above_the_floor = density.field.values(points) > density.floor
        slopes = np.nan_to_num(density.field.gradient(points), posinf=0, neginf=0)
        return is_above_the_floor[:, None] * slopes / (density.mass * self._mass)


class _Spline:
    """Cubic B-splines with the means of count² pixels as weights keep the mass and the sign."""

    def __init__(self, density: Density, count: int, blur: float) -> None:
        origin, size = bounding_box(density.boundary)
        self._box = origin, origin + size
        pixels = np.nan_to_num(density.raster(count), posinf=0).clip(0)
        if blur:
            # The spline itself adds a variance of a third of a pixel.
            width = np.sqrt(max((blur * count) ** 2 * density.area / size.prod() - 1 / 3, 0))
            pixels = scipy.ndimage.gaussian_filter(_with_means_at_jumps(pixels, density), width)
        pixels /= pixels.max() * Image(Raster(pixels.T[::-1]), density.boundary, "").mass()
        knots = origin + size * (np.arange(-4, count + 4)[:, None] + 0.5) / count
        self._spline = scipy.interpolate.NdBSpline(tuple(knots.T), np.pad(pixels, 2, "edge"), 3)

    def values(self, points: Array) -> Array:
        return self._spline(points.clip(*self._box))

    def gradient(self, points: Array) -> Array:
        inside = points.clip(*self._box)
        return np.column_stack([self._spline(inside, nu=order) for order in ((1, 0), (0, 1))])


def _with_means_at_jumps(pixels: Array, density: Density) -> Array:
    """Replace the values beside a jump by their pixels' means, or it would lie between pixels."""
    bends = np.abs(scipy.ndimage.laplace(pixels, mode="nearest"))
    rough = np.argwhere(bends > _JUMP * np.maximum(pixels, 1 / density.area))
    origin, size = bounding_box(density.boundary)
    points = origin + size * (rough[:, None] + _IN_A_PIXEL) / len(pixels)
    values = density.values(density.boundary.clip(points.reshape(-1, 2)))
    pixels[tuple(rough.T)] = np.nan_to_num(values, posinf=0).reshape(points.shape[:2]).mean(axis=1)
    return pixels
