"""Affine normalisation: the image of a domain whose inertia is the same in every direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mongeampere.base.arrays import Array, cross, outer
from mongeampere.geometry.boundary import Boundary

_POINTS = 256


@dataclass(frozen=True)
class Frame:
    """x = origin + ξ·matrix. The matrix of `that_rounds` is symmetric, of determinant 1."""

    origin: Array
    matrix: Array

    @classmethod
    def that_rounds(cls, boundary: Boundary) -> Frame:
        a = boundary.sample(_POINTS) - boundary.centre
        b = np.roll(a, -1, axis=0)
        weights = cross(a, b) / cross(a, b).sum()  # of the triangles 0, a, b
        centroid = weights @ (a + b) / 3
        moments = np.tensordot(weights, outer(a, a) + outer(b, b) + outer(a + b, a + b), 1) / 12
        variances, axes = np.linalg.eigh(moments - np.outer(centroid, centroid))
        stretches = np.sqrt(variances / np.sqrt(variances.prod()))
        return cls(boundary.centre + centroid, axes * stretches @ axes.T)

    @property
    def aspect(self) -> float:
        """Of the domain that it rounds."""
        return float(np.linalg.cond(self.matrix))

    @property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    def to_user(self, points: Array) -> Array:
        return self.origin + points @ self.matrix

    def to_round(self, points: Array) -> Array:
        return (points - self.origin) @ self.inverse

    def rounded(self, boundary: Boundary) -> Boundary:
        knots, controls = self.to_round(boundary.knots), self.to_round(boundary.controls)
        return Boundary(knots, controls, boundary.weights, boundary.is_corner)
