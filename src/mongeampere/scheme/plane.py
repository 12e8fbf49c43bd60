"""The affine part of a solution. The solver works without it, so it costs no digits."""

from dataclasses import dataclass

import numpy as np

from mongeampere.base.arrays import ROUNDING, Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.fields import Field

_FITTED_POINTS = 64


@dataclass(frozen=True)
class Plane:
    centre: Array
    height: float
    gradient: Array
    noise: float  # slopes of this size are all that rounding leaves of an affine g

    @classmethod
    def nearest_to(cls, g: Field, boundary: Boundary) -> "Plane":
        points, size = boundary.sample(_FITTED_POINTS), boundary.diameter
        values = g.limits(points, boundary)
        design = np.column_stack([np.ones(len(points)), (points - boundary.centre) / size])
        fit = np.linalg.lstsq(design, values)[0]
        gradient = fit[1:] / size
        noise = ROUNDING * np.abs(values).max() / size
        noise += length(gradient) * boundary.rounding / size
        return cls(boundary.centre, fit[0], gradient, noise)

    def values(self, points: Array) -> Array:
        return self.height + (points - self.centre) @ self.gradient
