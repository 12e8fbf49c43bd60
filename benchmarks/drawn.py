"""Problems drawn from a seed: any shape and aspect, with smooth, jumping or vanishing f."""

from typing import Any, NamedTuple

import numpy as np

KINDS = ("smooth", "jumping", "vanishing")
_LARGEST_ASPECT = 50


class Drawn(NamedTuple):
    name: str
    domain: Any
    data: dict[str, Any]  # u, or else f and g
    points: np.ndarray  # at which to compare


def _shape(rng: np.random.Generator) -> tuple[str, Any, np.ndarray, np.ndarray]:
    """A name, the domain, its outline in the unit disc, and the matrix that takes it from there."""
    aspect, size = _LARGEST_ASPECT ** rng.random() ** 1.5, 10 ** rng.uniform(-0.5, 0.5)
    matrix = size * np.diag([aspect**0.5, aspect**-0.5])
    if rng.random() < 0.25:
        angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
        name, domain = "ellipse", {"ellipse": {"axes": np.diag(matrix).tolist()}}
    else:
        sides, turn = int(3 * (31 / 3) ** rng.random()), rng.uniform(0, np.pi)
        angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.8, sides)) / sides
        matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ matrix
        name, domain = f"{sides}-gon", None
    outline = np.column_stack([np.cos(angles), np.sin(angles)])
    domain = domain or {"polygon": (outline @ matrix.T).tolist()}
    return f"{name}, aspect {aspect:.0f}", domain, outline, matrix


def _points(rng: np.random.Generator, outline: np.ndarray, count: int = 20_000) -> np.ndarray:
    """Half of them evenly inside, and half within 10^-4 to 10^-1 of the boundary."""
    side, share = rng.integers(len(outline), size=count), rng.random((count, 1))
    edge = (1 - share) * outline[side] + share * outline[side - 1]
    radii = np.r_[np.sqrt(rng.random(count // 2)), 1 - 10 ** rng.uniform(-4, -1, count // 2)]
    return outline.mean(axis=0) + radii[:, None] * (edge - outline.mean(axis=0))


def _data(rng: np.random.Generator, kind: str, s: str, t: str, exact: bool) -> dict[str, Any]:
    """In coordinates s and t that are of size 1 on the domain."""
    a, b, c = rng.uniform(0.3, 1.5, 3).round(3)
    p, q = rng.uniform(-0.25, 0.25, 2).round(3)
    line, radius = f"({s} + {p} {t} - {q})", f"hypot({s} - {p}, {t} - {q})"
    if exact:
        return {
            "smooth": {"u": f"exp({a} {s}^2/2 + {b} {t}^2/2) + {c} cosh({line})"},
            "jumping": {"u": f"if({line} < 0, {a}, {6 * b}) {line}^2 + {c} {t}^2"},
            "vanishing": {"u": f"{a} max({radius} - {c / 4}, 0)^2"},
        }[kind]
    f = {
        "smooth": f"{a} + {b} {s}^2 + sin({3 * c} {t})^2",
        "jumping": f"if({line} < 0, {a}, {6 * b})",
        "vanishing": f"{3 * a} max({radius} - {c / 4}, 0)",
    }[kind]
    return {"f": f, "g": 0 if rng.random() < 0.6 else f"{b / 3} {line}^2 + {c / 9} exp({t})"}


def draw(seed: int, number: int) -> Drawn:
    """Even numbers have an exact solution."""
    rng, kind, exact = np.random.default_rng([seed, number]), KINDS[number % 3], number % 2 == 0
    name, domain, outline, matrix = _shape(rng)
    inverse, scale = np.linalg.inv(matrix), np.abs(matrix).max()
    if exact and rng.random() < 0.3:  # data that do not follow the domain's shape
        inverse = np.eye(2) / scale
    s, t = (f"({row[0]:.17g} x + {row[1]:.17g} y)" for row in inverse)
    data = _data(rng, kind, s, t, exact)
    if "f" in data:  # so that u is of size 1, like g
        data["f"] = f"{np.linalg.det(inverse) ** 2:.6g} ({data['f']})"
    return Drawn(f"{name}, {kind}", domain, data, _points(rng, outline) @ matrix.T)


def draw_polygon(seed: int, number: int) -> tuple[str, np.ndarray]:
    rng = np.random.default_rng([seed, number, 1])
    while "polygon" not in (shape := _shape(rng))[1]:
        pass
    return shape[0], np.array(shape[1]["polygon"])
