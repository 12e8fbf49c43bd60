"""Problems with one point mass, whose solutions are known."""

from typing import Any

import numpy as np
import scipy
from drawn import Drawn


def _samples(tip: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Return points along the rays from the tip, many of them near it."""
    fractions = np.r_[0, np.geomspace(1e-6, 0.02, 25), np.linspace(0.04, 0.999, 40)]
    return (tip + fractions[:, None, None] * (outline - tip)).reshape(-1, 2)


def _circle(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def on_ellipse(tip: Any, mass: float, axes: Any = (1, 1)) -> Drawn:
    """With f = g = 0, u is the cone over the boundary. depth² · |polar body| is the mass."""
    tip, axes = np.array(tip, dtype=float), np.array(axes, dtype=float)
    p = tip / axes
    polar_area = np.pi / (1 - p @ p) ** 1.5 / axes.prod()
    depth = np.sqrt(mass / polar_area)

    def u(points: np.ndarray) -> np.ndarray:
        rays = points / axes - p
        along = rays @ p
        gauge = (along + np.sqrt(along**2 + (1 - p @ p) * (rays**2).sum(axis=1))) / (1 - p @ p)
        return depth * (gauge - 1)

    given = {"f": 0, "g": 0, "domain": {"ellipse": {"axes": [*axes]}}, "masses": [[*tip, mass]]}
    points = _samples(tip, axes * _circle(180))
    return Drawn("cone on an ellipse", given, points, u(points))


def on_polygon(tip: Any, mass: float, corners: Any) -> Drawn:
    """The same cone has a crease from the tip to each corner."""
    tip, corners = np.array(tip, dtype=float), np.array(corners, dtype=float)
    sides = scipy.spatial.ConvexHull(corners - tip).equations
    polar_corners = -sides[:, :2] / sides[:, 2:]
    depth = np.sqrt(mass / scipy.spatial.ConvexHull(polar_corners).volume)

    def u(points: np.ndarray) -> np.ndarray:
        return depth * (((points - tip) @ polar_corners.T).max(axis=1) - 1)

    outline = np.linspace(corners, np.roll(corners, -1, axis=0), 40, endpoint=False).reshape(-1, 2)
    given = {"f": 0, "g": 0, "domain": {"polygon": corners.tolist()}, "masses": [[*tip, mass]]}
    points = _samples(tip, outline)
    return Drawn(f"cone on a {len(corners)}-gon", given, points, u(points))


def in_a_bowl(mass: float, f: float) -> Drawn:
    """A mass at the centre of the unit disc, beside a constant f: u′(r)² = f r² + mass/π."""
    c = mass / np.pi / f

    def primitive(r: Any) -> Any:
        return np.sqrt(f) * (r * np.sqrt(r**2 + c) + c * np.arcsinh(r / np.sqrt(c))) / 2

    given = {"f": f, "g": 0, "domain": "disc", "masses": [[0, 0, mass]]}
    points = _samples(np.zeros(2), _circle(180))
    return Drawn("mass in a bowl", given, points, primitive(np.hypot(*points.T)) - primitive(1))


def draw(rng: np.random.Generator) -> Drawn:
    kind = rng.integers(3)
    mass = float(10 ** rng.uniform(-2, 1))
    if kind == 0:
        axes = np.array([10 ** rng.uniform(0, 1), 1])
        tip = axes * rng.uniform(0, 0.85) * _circle(360)[rng.integers(360)]
        return on_ellipse(tip, mass, axes)
    if kind == 1:
        count = int(rng.integers(3, 9))
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / count
        corners = np.column_stack([10 ** rng.uniform(0, 0.7) * np.cos(angles), np.sin(angles)])
        tip = rng.dirichlet(np.full(count, 2)) @ corners
        return on_polygon(tip, mass, corners)
    return in_a_bowl(mass, float(10 ** rng.uniform(-1, 1)))
