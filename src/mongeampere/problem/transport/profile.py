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
_POINTS_FOR_THE_MASS, _SAMPLES_A_VERTEX = 300_000, 4
_JUMP, _MOST_PARTS = 0.01, 16  # the share of a pixel's value, and samples along its side
_JUST_INSIDE = 1 - 1e-5  # so that differences stay in the domain


class Profile(Protocol):
    def values(self, points: Array) -> Array: ...

    def gradient(self, points: Array) -> Array: ...


def profile_of(target: Density, spacing: float) -> Profile:
    """A sharp density is blurred over the `spacing` of the mesh, which could not follow it."""
    # Samples that stayed the same on all meshes would leave an error that no level removes.
    samples = max(target.samples, int(_SAMPLES_A_VERTEX * target.area / spacing**2))
    if target.roughness > 1:
        return _Spline(target, _BLUR * spacing * target.sharpness(spacing), samples)
    is_exact = isinstance(target.field, Formula | Sampled) and target.field.is_quick
    return _Exact(target, samples) if is_exact else _Spline(target, 0, samples)


class _Exact:
    def __init__(self, density: Density, samples: int) -> None:
        self._density, self._mass = density, 1.0
        if samples > density.samples and not density.hidden:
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
    """Of its logarithm, which keeps it positive."""

    def __init__(self, density: Density, blur: float, samples: int) -> None:
        count = int(np.sqrt(samples))
        origin, size = bounding_box(density.boundary)
        # By the bounding box, since a thin domain's mesh is stretched like it.
        pixels = blur / np.sqrt(size.prod()) * count
        raster = np.nan_to_num(density.raster(count), posinf=0).clip(1e-12 / density.area)
        if blur:
            raster = scipy.ndimage.gaussian_filter(_with_means_at_jumps(raster, density), pixels)
        kept = np.linspace(0, count - 1, int(count / max(pixels / _KNOTS_FOR_EACH_BLUR, 1)) + 4)
        kept = np.unique(kept.round().astype(int))
        xs, ys = (origin + size * (kept[:, None] + 0.5) / count).T
        box = [origin[0], origin[0] + size[0], origin[1], origin[1] + size[1]]
        self._spline = scipy.interpolate.RectBivariateSpline(
            xs, ys, np.log(raster[np.ix_(kept, kept)]), box
        )
        self._mass = 1.0
        points, weights = density.boundary.quadrature(max(samples, _POINTS_FOR_THE_MASS) // 3)
        self._mass = float(weights @ self.values(points))

    def values(self, points: Array) -> Array:
        return np.exp(self._spline.ev(*points.T)) / self._mass

    def gradient(self, points: Array) -> Array:
        slopes = [self._spline.ev(*points.T, dx, 1 - dx) for dx in (1, 0)]
        return self.values(points)[:, None] * np.column_stack(slopes)


def _with_means_at_jumps(raster: Array, density: Density) -> Array:
    """Replace the values beside a jump by their pixels' means, or it would lie between pixels."""
    bends = np.abs(scipy.ndimage.laplace(raster, mode="nearest"))
    rough = np.flatnonzero(bends > _JUMP * np.maximum(raster, 1 / density.area))
    parts = min(int(np.sqrt(2 * raster.size / max(len(rough), 1))), _MOST_PARTS)
    offsets = (np.indices((parts, parts)).reshape(2, -1).T + 0.5) / parts - 0.5
    offsets *= bounding_box(density.boundary)[1] / len(raster)
    points = density.raster_points(len(raster))[rough, None] + offsets
    values = density.values(density.boundary.clip(points.reshape(-1, 2)))
    means = np.nan_to_num(values, posinf=0).reshape(-1, parts**2).mean(axis=1)
    raster.flat[rough] = means.clip(raster.min())
    return raster
