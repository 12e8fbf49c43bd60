"""The algebra of second-order cones {(t, y) : t ≥ |y|}. With no y, the cone is t ≥ 0.

Arrays have the components of their vectors on the first axis.
"""

import numpy as np

from mongeampere.base.arrays import Array


def dot(a: Array, b: Array) -> Array:
    return np.einsum("i...,i...->...", a, b)


def determinant(a: Array) -> Array:
    """Return t² − |y|², in the form that loses the fewest digits."""
    radius = np.sqrt(dot(a[1:], a[1:]))
    return (a[0] - radius) * (a[0] + radius)


def is_inside(a: Array) -> bool:
    return bool((a[0] > np.sqrt(dot(a[1:], a[1:]))).all())


def product(a: Array, b: Array) -> Array:
    """Return Jordan's product a ∘ b, whose unit is (1, 0)."""
    return np.concatenate([dot(a, b)[None], a[0] * b[1:] + b[0] * a[1:]])


def inverse(a: Array) -> Array:
    return np.concatenate([a[:1], -a[1:]]) / determinant(a)


def quotient(b: Array, a: Array) -> Array:
    """Return the x with a ∘ x = b."""
    first = (a[0] * b[0] - dot(a[1:], b[1:])) / determinant(a)
    return np.concatenate([first[None], (b[1:] - first * a[1:]) / a[0]])


def clipped(a: Array, low: float, high: float) -> Array:
    """Move the eigenvalues t ± |y| between these ends."""
    radius = np.sqrt(dot(a[1:], a[1:]))
    least, most = (a[0] - radius).clip(low, high), (a[0] + radius).clip(low, high)
    return np.concatenate([(least + most)[None], a[1:] * (most - least) / (radius + 1e-300)]) / 2


def longest_step(a: Array, step: Array) -> float:
    """Return the largest multiple of the step that keeps all of `a` in their cones."""
    size = np.sqrt(determinant(a))
    seen = _boosted(a / size, step / size)
    fastest = (np.sqrt(dot(seen[1:], seen[1:])) - seen[0]).max()
    return 1 / fastest if fastest > 0 else np.inf


def _boosted(unit: Array, a: Array) -> Array:
    """Apply the symmetric Lorentz map that takes `unit` to (1, 0)."""
    first = unit[0] * a[0] - dot(unit[1:], a[1:])
    return np.concatenate([first[None], a[1:] - unit[1:] * ((a[0] + first) / (1 + unit[0]))])


class Scaling:
    """Nesterov and Todd's W, for which W⁻¹ slacks = W multipliers = `point`."""

    def __init__(self, slacks: Array, multipliers: Array) -> None:
        sizes = np.sqrt(determinant(slacks)), np.sqrt(determinant(multipliers))
        s, z = slacks / sizes[0], multipliers / sizes[1]
        self._unit = np.concatenate([s[:1] + z[:1], s[1:] - z[1:]]) / np.sqrt(2 + 2 * dot(s, z))
        self._factor = np.sqrt(sizes[1] / sizes[0])
        self.point = self.divide(slacks)

    def divide(self, a: Array) -> Array:
        """Return W⁻¹a. The vectors may have a further axis after their first."""
        unit = self._unit[:, None] if a.ndim > self._unit.ndim else self._unit
        return self._factor * _boosted(unit, a)
