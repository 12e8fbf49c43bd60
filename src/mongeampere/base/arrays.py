"""Array types and plane vector algebra."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: From the lower and upper corners of boxes to a function's least and greatest value on each.
Bounds = Callable[[Array, Array], tuple[Array, Array]]

# The relative errors that rounding may cause:
ROUNDING = 1e-14  # in a few dozen operations
FORMULA_ROUNDING = 1e-13  # in a user's formula
CANCELLATION = 1e-9  # in a difference quotient, or in a thin cell

POINTS_AT_ONCE = 2**16  # temporaries of this size stay in the processor's cache


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(vectors: Array) -> Array:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def longest_edges(corners: Array) -> Array:
    """Return the diameters of triangles whose corners have the shape (triangles, 3, 2)."""
    a, b, c = corners.swapaxes(0, 1)
    return np.maximum(np.maximum(length(a - b), length(b - c)), length(c - a))


def signed_areas(corners: Array) -> Array:
    """Return triangles' areas, negative if clockwise. `corners` has the shape (triangles, 3, 2)."""
    a, b, c = corners.swapaxes(0, 1)
    return cross(b - a, c - a) / 2


def outer(a: Array, b: Array) -> Array:
    """Return the outer product of each pair of rows."""
    return a[:, :, None] * b[:, None, :]


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix by the vector in the same row."""
    return np.einsum("nij,nj->ni", matrices, vectors)


def rows_in(points: Array, others: Array) -> Array:
    """Tell for each point whether it is exactly one of the others."""
    as_complex = np.array([1, 1j])  # np.isin compares numbers, and not rows
    return np.isin(points @ as_complex, others @ as_complex)
