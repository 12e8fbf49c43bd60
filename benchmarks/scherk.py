"""The exact solution of det D²u = 1, u = 0 on a convex polygon.

Jörgens's correspondence turns a harmonic map x(ζ) of the unit disc into a solution. As for
Scherk's surface, the map takes each of some arcs of the circle to a corner v_j. With the sides
e_j = v_j − v_(j−1), the arcs' ends ζ_j and θ_j = arg(1 − ζ/ζ_j),

    x = Σ |arc j| v_j / 2π − Σ θ_j e_j / π
    u = −Σ over j < k of (e_j × e_k) (D((ζ_j − ζ)/(ζ_j − ζ_k)) + (θ_k − θ_j) log|ζ_j − ζ_k|) / π²,

where D is Bloch and Wigner's dilogarithm. This u is affine on each side. The arcs are chosen so
that its values at the corners lie in a plane, which is then taken away.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import softmax, spence


def _bloch_wigner(z: np.ndarray) -> np.ndarray:
    return spence(1 - z).imag + np.angle(1 - z) * np.log(np.abs(z))


class Scherk:
    """`corners` go round anticlockwise."""

    def __init__(self, corners: np.ndarray) -> None:
        self.corners = corners = np.asarray(corners, dtype=float)
        self._sides = corners - np.roll(corners, 1, axis=0)
        self._affine = np.column_stack([np.ones(len(corners)), corners - corners.mean(axis=0)])
        self._area = np.linalg.det(np.stack([corners, self._sides], axis=1)).sum() / 2
        logs = np.zeros(len(corners))
        if abs(self._misfit(logs)).max() > 1e-12:
            # The disc's own maps change nothing, so a fading pull towards equal arcs fixes them.
            for pull in (1e-2, 1e-4, 1e-7):
                fit = least_squares(
                    lambda a, pull=pull: np.r_[self._misfit(a), pull * a], logs, gtol=None
                )
                logs = fit.x
        if abs(self._misfit(logs)).max() > 1e-8:
            raise ArithmeticError("found no arcs for this polygon")

    def _misfit(self, logs: np.ndarray) -> np.ndarray:
        """Takes arcs in the ratios of exp(logs); how far the corners' values are from a plane."""
        self._arcs = 2 * np.pi * softmax(logs)
        self._ends = np.exp(1j * (self._arcs.cumsum() - self._arcs))
        values = self._raw(self._ends * np.exp(0.5j * self._arcs))[1]
        self._plane = np.linalg.lstsq(self._affine, values)[0]
        return (values - self._affine @ self._plane) / self._area

    def _raw(self, zeta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends, sides, zeta = self._ends, self._sides, zeta[:, None]
        theta = np.angle(1 - zeta / ends)
        j, k = np.triu_indices(len(ends), 1)
        chords = ends[j] - ends[k]
        terms = _bloch_wigner((ends[j] - zeta) / chords)
        terms += (theta[:, k] - theta[:, j]) * np.log(np.abs(chords))
        crosses = sides[j, 0] * sides[k, 1] - sides[j, 1] * sides[k, 0]
        points = self._arcs @ self.corners / (2 * np.pi) - theta @ sides / np.pi
        return points, -terms @ crosses / np.pi**2

    def at(self, zeta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points x(ζ), and u there."""
        points, values = self._raw(zeta)
        return points, values - self._plane[0] - (points - self.corners.mean(axis=0)) @ self._plane[
            1:
        ]

    def sample(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """A third lie anywhere, a third in the layers along the sides, and a third near corners."""
        rng, third = np.random.default_rng(0), count // 3
        anywhere = np.sqrt(rng.random(third)) * np.exp(2j * np.pi * rng.random(third))
        inward = 10 ** rng.uniform(-5, -0.5, third) * np.exp(1.55j * rng.uniform(-1, 1, third))
        layers = rng.choice(self._ends, third) * (1 - inward)
        rim = (1 - 10 ** rng.uniform(-4, -1, third)) * np.exp(2j * np.pi * rng.random(third))
        zeta = np.concatenate([anywhere, layers, rim])
        return self.at(zeta[np.abs(zeta) < 1])
