"""Problems of optimal transport whose maps are known, and a picture to carry."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from mongeampere.problem.fields import Determinant, Formula

_ENDS = np.linspace(0, 1, 2_000_001)
_MIDDLES = (_ENDS[1:] + _ENDS[:-1]) / 2


class Known(NamedTuple):
    source: Callable[..., np.ndarray]
    target: Callable[..., np.ndarray]
    map: Callable[[np.ndarray], np.ndarray]
    given: dict[str, Any]  # the arguments of `transport`; by default on the unit square
    cost: float = math.nan


def _callable(field: Any) -> Callable[..., np.ndarray]:
    return lambda x, y: field.values(np.column_stack([x, y]))


def square_example() -> Known:
    """Benamou, Froese and Oberman's (J. Comput. Phys. 260, 2014), moved to the unit square."""
    q = "((1/(256π³) + 1/(32π) - Z²/(8π)) cos(8π Z) + Z sin(8π Z)/(32π²))"
    u = Formula(f"(x² + y²)/2 + 4 {q.replace('Z', '(x - ½)')} {q.replace('Z', '(y - ½)')}")
    source = _callable(Determinant(u))
    return Known(source, _callable(Formula("1")), u.gradient, {"source": source})


def _between(sums: list[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """The map between two products, from their factors' sums over equal steps."""
    sums = [np.r_[0, each / each[-1]] for each in sums]
    ends = [np.linspace(0, 1, len(each)) for each in sums]

    def carry(points: np.ndarray) -> np.ndarray:
        shares = [np.interp(points[:, k], ends[k], sums[k]) for k in (0, 1)]
        return np.column_stack([np.interp(shares[k], sums[2 + k], ends[2 + k]) for k in (0, 1)])

    return carry


def product_of_pixels(*factors: np.ndarray) -> Known:
    """The source's row and column, then the target's; a target of one pixel is uniform."""

    def density(row: np.ndarray, column: np.ndarray) -> Callable[..., np.ndarray]:
        return lambda x, y: row[(x * len(row)).astype(int)] * column[(y * len(column)).astype(int)]

    source, target = (np.outer(factors[k + 1], factors[k])[::-1] for k in (0, 2))
    given = {"source": source, "target": target if target.size > 1 else 1}
    carry = _between([factor.cumsum() for factor in factors])
    return Known(density(*factors[:2]), density(*factors[2:]), carry, given)


def pixel_factor(rng: np.random.Generator, pixels: int, least: float = 0.25) -> np.ndarray:
    """Twelve jumps between `least` and 1, a gentle wave and 3% of grain."""
    z = (np.arange(pixels) + 0.5) / pixels
    steps = rng.uniform(least, 1, 13)[np.searchsorted(np.sort(rng.random(12)), z)]
    wave = 1 + 0.15 * np.sin(rng.uniform(5, 20) * z + rng.uniform(0, 7))
    return steps * wave * rng.normal(1, 0.03, pixels)


def _monotone(source: np.ndarray, target: np.ndarray) -> tuple[Callable[..., np.ndarray], float]:
    """Return the map and the cost between masses on equal steps of the unit interval."""
    sums = [np.r_[0, each.cumsum() / each.sum()] for each in (source, target)]

    def carry(places: np.ndarray) -> np.ndarray:
        return np.interp(np.interp(places, _ENDS, sums[0]), sums[1], _ENDS)

    return carry, np.average((carry(_MIDDLES) - _MIDDLES) ** 2, weights=source)


def product(*factors: str) -> Known:
    """Take the source's factors in x and y, then the target's. Their integrals give the map."""
    masses = [Formula(factor).values(np.c_[_MIDDLES, _MIDDLES]) for factor in factors]
    (in_x, x_cost), (in_y, y_cost) = (_monotone(masses[k], masses[k + 2]) for k in (0, 1))
    source, target = "({})*({})".format(*factors[:2]), "({})*({})".format(*factors[2:])
    densities = _callable(Formula(source)), _callable(Formula(target))
    given = {"source": source, "target": target}
    return Known(*densities, lambda p: np.c_[in_x(p[:, 0]), in_y(p[:, 1])], given, x_cost + y_cost)


def radial(*profiles: str) -> Known:
    """Take the source and the target on the unit disc as formulas in the radius R."""
    source, target = (profile.replace("R", "hypot(x, y)") for profile in profiles)
    densities = _callable(Formula(source)), _callable(Formula(target))
    outward, cost = _monotone(*(_MIDDLES * each(_MIDDLES, 0 * _MIDDLES) for each in densities))

    def carry(points: np.ndarray) -> np.ndarray:
        radii = np.hypot(*points.T)[:, None]
        return points * outward(radii) / (radii + 1e-300)

    return Known(*densities, carry, {"source": source, "target": target, "domain": "disc"}, cost)


def gaussians(rng: np.random.Generator) -> Known:
    """Draw two that are shifted, scaled and correlated, and end well inside the unit square."""
    means, roots, densities = rng.uniform(0.4, 0.6, (2, 2)).round(3), [], []
    for a, b in means:
        turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
        roots.append(turn * rng.uniform(0.025, 0.06, 2) @ turn.T)
        (xx, xy), (_, yy) = np.linalg.inv(roots[-1] @ roots[-1]) / 2
        x, y = f"(x - {a})", f"(y - {b})"
        densities.append(f"exp(-{xx:.17g} {x}^2 - ({2 * xy:.17g}) {x} {y} - {yy:.17g} {y}^2)")
    middle = scipy.linalg.sqrtm(roots[0] @ roots[1] @ roots[1] @ roots[0])
    matrix = np.linalg.inv(roots[0]) @ middle @ np.linalg.inv(roots[0])
    cost = np.sum((means[1] - means[0]) ** 2) + np.sum(np.square(roots)) - 2 * np.trace(middle)
    given = dict(zip(("source", "target"), densities, strict=True))
    callables = (_callable(Formula(each)) for each in densities)
    return Known(*callables, lambda p: means[1] + (p - means[0]) @ matrix, given, cost)


def drawn(seed: int, number: int) -> tuple[str, Known]:
    """Draw a pair of products or of radial densities; every tenth is one of Gaussians."""
    rng = np.random.default_rng([seed, number])

    def factor(kind: str, z: str) -> str:
        place, width, size = rng.uniform(0.25, 0.75), rng.uniform(0.05, 0.2), rng.uniform(2, 10)
        return {
            "smooth": f"1.3 + sin({size:.2f} {z} + {place:.2f})",
            "oscillating": f"1.3 + sin({4 * size:.1f} {z} + {place:.2f})",
            "peaked": f"0.05 + exp(-(({z} - {place:.3f})/{width:.3f})^2)",
            "jumping": f"if({z} < {place:.3f}, 1, {size ** rng.choice([-1, 1]):.2f})",
            "vanishing": f"max(abs({z} - {place:.3f}) - {width / 2:.3f}, 0)",
        }[kind]

    if number % 10 == 9:
        return "Gaussians", gaussians(rng)
    kinds = ("smooth", "peaked", "jumping", "oscillating", "vanishing")
    source, target = kinds[(number + number // 10) % 5], kinds[rng.integers(4)]
    if number % 2:
        return f"radial, {source} to {target}", radial(factor(source, "R"), factor(target, "R"))
    return f"{source} to {target}", product(*(factor(k, z) for k in (source, target) for z in "xy"))


def drawn_picture(seed: int, number: int) -> tuple[str, Known, int]:
    """A source of lit pixels, bars, noise or steps, a target, and a level that is often too low."""
    rng = np.random.default_rng([seed, number])

    def factor(kind: str) -> np.ndarray:
        pixels = int(rng.integers(40, 700))
        if kind == "dots":
            lit = rng.permutation(pixels) < rng.integers(1, 7)
            return lit * rng.uniform(0.2, 1, pixels)
        if kind == "bars":
            runs = np.searchsorted(np.sort(rng.random(8)), np.arange(pixels) / pixels)
            return runs % 2 * rng.uniform(0.2, 1, 9)[runs]
        if kind == "stars":
            return 0.02 + (rng.random(pixels) < 0.02) * rng.uniform(1, 9, pixels)
        return rng.random(pixels) ** 3 if kind == "noise" else pixel_factor(rng, pixels)

    source, target = ("dots", "bars", "stars", "noise", "steps")[number % 5], number % 4 == 3
    targets = [factor("steps") for _ in "xy"] if target else np.ones((2, 1))
    known = product_of_pixels(factor(source), factor(source), *targets)
    return f"{source} to {'steps' if target else 'uniform'}", known, int(rng.integers(4, 8))


def picture(pixels: int) -> np.ndarray:
    """A shaded face with edges, stripes and grain, in 8 bits with none black."""
    y, x = np.mgrid[1 : -1 : pixels * 1j, -1 : 1 : pixels * 1j]
    shade = 0.12 + 0.06 * (np.sin(25 * (x + y)) > 0)
    shade = np.where(
        np.hypot(x / 0.7, y / 0.85) < 1, 0.95 - 0.5 * np.hypot(x + 0.2, y - 0.3), shade
    )
    shade[np.hypot(np.abs(x) - 0.28, y - 0.25) < 0.11] = 0.05
    shade[(np.abs(np.hypot(x, y + 0.05) - 0.45) < 0.04) & (y < -0.25)] = 0.08
    grain = np.random.default_rng(0).normal(1, 0.08, shade.shape)
    return (255 * shade * grain).clip(4, 255).astype(np.uint8)
