"""Seeded inputs for the laws. LAWS_SEED=n draws other ones."""

import os

import numpy as np
import pytest

FIRST_SEED = int(os.environ.get("LAWS_SEED", 0))


def draws(quick, slow=0):
    """Give the test a `seed`: so many among the quick tests, and so many among the slow ones."""
    cases = [
        pytest.param(1000 * FIRST_SEED + n, marks=[pytest.mark.slow] * (n >= quick))
        for n in range(quick + slow)
    ]
    return pytest.mark.parametrize("seed", cases)


def polygon(rng):
    """Three to six points near a circle, with no side very short."""
    count = rng.integers(3, 7)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random()) / count
    return np.column_stack([np.cos(angles), rng.uniform(0.8, 1) * np.sin(angles)])


def points_in(corners, rng, count=400):
    return rng.dirichlet(np.full(len(corners), 0.5), count) @ corners


def points_in_disc(rng, count=3000):
    radii, angles = 0.995 * np.sqrt(rng.random(count)), 2 * np.pi * rng.random(count)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


class Step:
    """A density of t in [0, 1] that jumps at a place on no mesh. `power` 2 makes t a radius."""

    def __init__(self, rng, power=1):
        self.place, self.ratio = rng.uniform(0.3, 0.7), rng.uniform(3, 9) ** rng.choice([-1, 1])
        self._power, inner = power, self.place**power
        self.mass = self.ratio * inner + 1 - inner
        self._knots, self._shares = [0, inner, 1], [0, self.ratio * inner / self.mass, 1]

    def formula(self, t):
        return f"if({t} < {self.place}, {self.ratio}, 1)"

    def share_below(self, t):
        return np.interp(t**self._power, self._knots, self._shares)

    def place_of(self, share):
        return np.interp(share, self._shares, self._knots) ** (1 / self._power)
