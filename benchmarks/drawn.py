"""Dirichlet problems drawn from a seed: any shape and aspect, with smooth, rough or singular f."""

from typing import Any, NamedTuple

import numpy as np
from scherk import Scherk

from mongeampere.problem.fields import Determinant, Formula

_LARGEST_ASPECT = 50
_RADII = np.sin(np.linspace(0, np.pi / 2, 400_001)) ** 4  # dense at the centre and at the rim


class Drawn(NamedTuple):
    name: str
    given: dict[str, Any]  # the arguments of `Problem`; they never include u
    points: np.ndarray  # at which to compare
    values: np.ndarray | None  # of u, if it is known


def _shape(
    rng: np.random.Generator, curved: float = 0.25
) -> tuple[str, Any, np.ndarray, np.ndarray]:
    """Return a name, the domain, its outline in the unit disc, and the matrix from there."""
    aspect, size = _LARGEST_ASPECT ** rng.random() ** 1.5, 10 ** rng.uniform(-0.5, 0.5)
    matrix = size * np.diag([aspect**0.5, aspect**-0.5])
    if rng.random() < curved:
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
    """Draw half of them evenly inside, and half within 10^-4 to 10^-1 of the boundary."""
    side, share = rng.integers(len(outline), size=count), rng.random((count, 1))
    edge = (1 - share) * outline[side] + share * outline[side - 1]
    radii = np.r_[np.sqrt(rng.random(count // 2)), 1 - 10 ** rng.uniform(-4, -1, count // 2)]
    return outline.mean(axis=0) + radii[:, None] * (edge - outline.mean(axis=0))


def _data(rng: np.random.Generator, kind: str, s: str, t: str, exact: bool) -> dict[str, Any]:
    """Write the data in coordinates s and t that are of size 1 on the domain."""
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


def _formulas(rng: np.random.Generator, kind: str, exact: bool) -> Drawn:
    name, domain, outline, matrix = _shape(rng)
    inverse, scale = np.linalg.inv(matrix), np.abs(matrix).max()
    if exact and rng.random() < 0.3:  # data that do not follow the domain's shape
        inverse = np.eye(2) / scale
    s, t = (f"({row[0]:.17g} x + {row[1]:.17g} y)" for row in inverse)
    data, points = _data(rng, kind, s, t, exact), _points(rng, outline) @ matrix.T
    if not exact:
        data["f"] = f"{np.linalg.det(inverse) ** 2:.6g} ({data['f']})"  # so that u is of size 1
        return Drawn(f"{name}, {kind}, no exact u", {**data, "domain": domain}, points, None)
    u = Formula(data["u"])
    given = {"f": lambda x, y: Determinant(u).values(np.c_[x, y]), "g": u, "domain": domain}
    return Drawn(f"{name}, {kind}", given, points, u.values(points))


def radial(name: str, f: str, axes: Any = (1, 1)) -> Drawn:
    """Pose f(R) with g = 0 on an ellipse. On the disc, u′(R)² is the mass inside R over π."""
    middles = (_RADII[1:] + _RADII[:-1]) / 2
    values = Formula(f.replace("R", "x")).values(np.c_[middles, middles])
    slopes = np.sqrt(np.r_[0, np.cumsum(values * np.diff(_RADII**2))])
    u = np.r_[0, np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(_RADII))]
    formula = f.replace("R", f"hypot(x/{axes[0]}, y/{axes[1]})")
    given = {"f": formula, "g": 0, "domain": {"ellipse": {"axes": list(axes)}}}
    radii, points = _in_the_disc()
    return Drawn(name, given, points * axes, np.prod(axes) * np.interp(radii, _RADII, u - u[-1]))


def cap(curvature: float) -> Drawn:
    """Pose this Gauss curvature on the unit disc. Below 1, the graph is a spherical cap."""
    radii, points = _in_the_disc()
    values = np.sqrt(1 / curvature - 1) - np.sqrt(1 / curvature - radii**2)
    given = {"f": f"{curvature} (1 + ux^2 + uy^2)^2", "g": 0, "domain": "disc"}
    return Drawn(f"curvature {curvature}", given, points, values)


def _in_the_disc() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    near = 10 ** rng.uniform(-5, -1, 4000)
    radii = np.r_[0, np.sqrt(rng.random(15_000)), near[:1000], 1 - near]
    angles = rng.uniform(0, 2 * np.pi, len(radii))
    return radii, radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def _radial(rng: np.random.Generator, kind: str) -> Drawn:
    share, place = rng.uniform(0.2, 0.95), rng.uniform(0.15, 0.8)
    f = {
        "oscillating": f"1 + {share:.2f} cos({200 * place:.0f} R^2)",
        "a pole": f"R^(-{1.5 * share:.2f})",
        "singular at the rim": f"(1 - R^2)^(-{0.8 * share:.2f})",
        "a ring": f"0.2 + {20**share:.1f} exp(-((R - {place:.3f})/{0.1 * 20**-share:.4f})^2)",
        "a jump": f"if(R < {place:.3f}, {30 ** rng.uniform(-1, 1):.3f}, 1)",
    }[kind]
    return radial(f"ellipse, {kind}", f, (10 ** rng.uniform(-0.4, 0.4, 2)).round(3).tolist())


def draw_small_jump(rng: np.random.Generator) -> Drawn:
    """Draw a steep radial f with a jump of 0.03% to 3%, which its slope hides from samples."""
    slope, place = rng.uniform(1, 4), rng.uniform(0.2, 0.85)
    jump = rng.choice([-1, 1]) * 10 ** rng.uniform(-3.5, -1.5)
    steep = rng.choice([f"exp({slope:.2f} R^2)", f"(1 + {5 * slope:.1f} R^2)^2"])
    step = rng.choice([f"if(R < {place:.3f}, 1, 0)", f"(1 + sign({place:.3f} - R))/2"])
    axes = (10 ** rng.uniform(-0.3, 0.3, 2)).round(3).tolist()
    known = radial(f"ellipse, a jump of {jump:.2%}", f"{steep} (1 + {jump:.6f} {step})", axes)
    if rng.random() < 0.75:
        return known
    # This factor leaves the solution as it is, but takes the way of an f that depends on u.
    given = known.given | {"f": f"{known.given['f']} (1 + 1e-14 u)"}
    return known._replace(name=f"{known.name}, f(u)", given=given)


def polygon(name: str, corners: Any) -> Drawn:
    """Pose f = 1 and g = 0, which Scherk's surfaces solve."""
    given = {"f": 1, "g": 0, "domain": {"polygon": np.asarray(corners).tolist()}}
    return Drawn(name, given, *Scherk(np.asarray(corners)).sample(12_000))


def draw_polygon(rng: np.random.Generator) -> Drawn:
    name, domain, *_ = _shape(rng, curved=0)
    return polygon(f"{name}, f = 1", domain["polygon"])


def draw(seed: int, number: int) -> Drawn:
    """Draw a problem. Any twelve numbers in a row give each kind; one has no exact solution."""
    rng, kind = np.random.default_rng([seed, number]), number % 12
    formulas = "smooth", "jumping", "vanishing"
    if kind < 3:
        return _formulas(rng, formulas[kind], exact=True)
    if kind < 5:
        return draw_polygon(rng)
    if kind < 10:
        kinds = "oscillating", "a pole", "singular at the rim", "a ring", "a jump"
        return _radial(rng, kinds[kind - 5])
    if kind == 10:
        return cap(round(rng.uniform(0.5, 0.95), 3))
    return _formulas(rng, formulas[number // 12 % 3], exact=False)
