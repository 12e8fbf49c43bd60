"""A target density as Newton's method needs it: positive, with a slope, and defined everywhere."""

from typing import Protocol

import numpy as np
import scipy

from mongeampere.base.arrays import Array
from mongeampere.problem.fields import Formula, Sampled
from mongeampere.problem.transport.density import Density
from mongeampere.problem.transport.images import bounding_box

_BLUR = 5  # the standard deviation, in spacings; under 3, mass slips between the quadrature points
_KNOTS_FOR_EACH_BLUR = 2
_POINTS_FOR_THE_MASS = 100_000
_JUST_INSIDE = 1 - 1e-5  # so that differences stay in the domain


class Profile(Protocol):
    def values(self, points: Array) -> Array: ...

    def gradient(self, points: Array) -> Array: ...


def profile_of(target: Density, spacing: float) -> Profile:
    """A sharp density is blurred over the `spacing` of the mesh, which could not follow it."""
    if target.roughness > 1:
        return _Spline(target, _BLUR * spacing * target.sharpness(spacing))
    is_exact = isinstance(target.field, Formula | Sampled) and target.field.is_quick
    return _Exact(target) if is_exact else _Spline(target, 0)


class _Exact:
    def __init__(self, density: Density) -> None:
        self._density = density

    def values(self, points: Array) -> Array:
        return self._density.values(self._density.boundary.clip(points))

    def gradient(self, points: Array) -> Array:
        density, centre = self._density, self._density.boundary.centre
        points = centre + _JUST_INSIDE * (density.boundary.clip(points) - centre)
        is_above_the_floor = density.field.values(points) > density.floor
        slopes = np.nan_to_num(density.field.gradient(points), posinf=0, neginf=0)
        return is_above_the_floor[:, None] * slopes / density.mass


class _Spline:
    """Of its logarithm, which keeps it positive."""

    def __init__(self, density: Density, blur: float) -> None:
        count = int(np.sqrt(density.samples))
        origin, size = bounding_box(density.boundary)
        # By the bounding box, since a thin domain's mesh is stretched like it.
        pixels = blur / np.sqrt(size.prod()) * count
        raster = np.nan_to_num(density.raster(count), posinf=0).clip(1e-12 / density.area)
        raster = scipy.ndimage.gaussian_filter(raster, pixels) if blur else raster
        kept = np.linspace(0, count - 1, int(count / max(pixels / _KNOTS_FOR_EACH_BLUR, 1)) + 4)
        kept = np.unique(kept.round().astype(int))
        xs, ys = (origin + size * (kept[:, None] + 0.5) / count).T
        box = [origin[0], origin[0] + size[0], origin[1], origin[1] + size[1]]
        self._spline = scipy.interpolate.RectBivariateSpline(
            xs, ys, np.log(raster[np.ix_(kept, kept)]), box
        )
        self._mass = 1.0
        points, weights = density.boundary.quadrature(_POINTS_FOR_THE_MASS)
        self._mass = float(weights @ self.values(points))

    def values(self, points: Array) -> Array:
        return np.exp(self._spline.ev(*points.T)) / self._mass

    def gradient(self, points: Array) -> Array:
        slopes = [self._spline.ev(*points.T, dx, 1 - dx) for dx in (1, 0)]
        return self.values(points)[:, None] * np.column_stack(slopes)
