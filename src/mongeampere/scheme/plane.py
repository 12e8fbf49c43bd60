"""The affine part of a solution. The solver works without it, so it costs no digits."""

from dataclasses import dataclass

import numpy as np

from mongeampere.base.arrays import ROUNDING, Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.fields import Field

_FITTED_POINTS = 64


@dataclass(frozen=True)
class Plane:
    """The function  height + gradient·(x − centre)."""

    centre: Array
    height: float
    gradient: Array
    noise: float  # the size of the gradients that rounding leaves of an affine g

    @classmethod
    def nearest_to(cls, g: Field, boundary: Boundary) -> "Plane":
        """Fit a plane to g on the boundary, by least squares."""
        points = boundary.sample(_FITTED_POINTS)
        values = g.limits(points, boundary)
        size = boundary.diameter
        design = np.column_stack([np.ones(len(points)), (points - boundary.centre) / size])
        fit = np.linalg.lstsq(design, values)[0]
        gradient = fit[1:] / size
        noise_from_values = ROUNDING * np.abs(values).max() / size
        noise_from_points = length(gradient) * boundary.rounding / size
        return cls(boundary.centre, fit[0], gradient, noise_from_values + noise_from_points)

    def values(self, points: Array) -> Array:
        return self.height + (points - self.centre) @ self.gradient
