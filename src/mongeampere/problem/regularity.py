"""Whether an exact solution u lies in H², so that the error of Dw_h against D²u exists.

Cut the domain into dyadic boxes, and let D_k be the sum over the boxes of side 2^-k of the squared
second differences of ∇u. Then ∇u is in H¹ if and only if Σ D_k is finite. For a smooth u, D_k falls
like 4^-k. It doubles along a kink, and stays constant at a point where ∇u jumps.
"""

import numpy as np

from mongeampere.base.arrays import FORMULA_ROUNDING, Array
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.fields import Field

_FIRST_DEPTH = 5  # from which only a sample of the boxes is followed
_MIDDLE_DEPTH = 16
_LAST_DEPTH = 24
_BOXES_FOLLOWED = 500
_QUARTERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) / 2
_STENCIL = np.mgrid[0:3, 0:3].reshape(2, -1).T / 2


def is_in_H2(u: Field, boundary: Boundary) -> bool:
    """Tell whether D_k at least halves from the middle depth to the last, or is only rounding."""
    side = 2.0**-_FIRST_DEPTH
    boxes = np.mgrid[0:1:side, 0:1:side].reshape(2, -1).T  # their lower left corners
    weights = np.ones(len(boxes))  # how many boxes each one stands for
    sums = {}
    for depth in range(_FIRST_DEPTH, _LAST_DEPTH + 1):
        terms = weights * _squared_second_differences(u, boundary, boxes, side)
        sums[depth] = terms.sum()
        if sums[depth] == 0:
            return True
        chosen, multiples = _importance_sample(terms)
        boxes = (boxes[chosen, None] + side * _QUARTERS).reshape(-1, 2)
        weights = np.repeat(weights[chosen] * multiples, len(_QUARTERS))
        side /= 2
    return bool(sums[_LAST_DEPTH] < sums[_MIDDLE_DEPTH] / 2)


def _squared_second_differences(u: Field, boundary: Boundary, boxes: Array, side: float) -> Array:
    """The boxes lie in the unit square of two coordinates: along the boundary, and outward."""
    along, outward = (boxes[:, None] + side * _STENCIL).reshape(-1, 2).T
    pole = boundary.scatter(1)[0]  # off the centre, where u is often singular
    rays = boundary.along(along * len(boundary.knots)) - pole
    outward = outward * (1 - side / 4)  # on the boundary, ∇u may have no value
    gradients = u.gradient(pole + outward[:, None] * rays).reshape(len(boxes), 3, 3, 2)
    differences = np.hstack([np.diff(gradients, 2, axis).reshape(-1, 6) for axis in (1, 2)])
    size = np.abs(gradients[np.isfinite(gradients)]).max(initial=0)
    rounding = size * (FORMULA_ROUNDING + boundary.rounding / boundary.diameter)
    is_measured = np.isfinite(differences) & (np.abs(differences) > rounding)
    return (np.where(is_measured, differences, 0) ** 2).sum(axis=1)


def _importance_sample(terms: Array) -> tuple[Array, Array]:
    """Choose terms in proportion to their size, with the multiples that keep their sum."""
    spacing = terms.sum() / _BOXES_FOLLOWED
    marks = spacing * (np.arange(_BOXES_FOLLOWED) + 0.5)
    chosen, hits = np.unique(np.searchsorted(terms.cumsum(), marks), return_counts=True)
    return chosen, hits * spacing / terms[chosen]
