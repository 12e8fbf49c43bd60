"""Problems of optimal transport whose maps are known, and a picture to carry."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mongeampere.problem.fields import Determinant, Formula

_STEPS = 400_000


class Known(NamedTuple):
    source: Callable[..., np.ndarray]
    target: Callable[..., np.ndarray]
    map: Callable[[np.ndarray], np.ndarray]
    given: dict[str, Any]  # the arguments of `transport`; both domains are the unit square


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


def product(*factors: str) -> Known:
    """The source's factors in x and y, then the target's. Distribution functions give the map."""
    ends = np.linspace(0, 1, _STEPS + 1)
    middles = np.tile((ends[1:] + ends[:-1]) / 2, (2, 1)).T
    carry = _between([Formula(factor).values(middles).cumsum() for factor in factors])
    source, target = "({})*({})".format(*factors[:2]), "({})*({})".format(*factors[2:])
    given = {"source": source, "target": target}
    return Known(_callable(Formula(source)), _callable(Formula(target)), carry, given)


def drawn(seed: int, number: int) -> tuple[str, Known]:
    """Smooth, peaked, jumping or vanishing factors, for the source and for the target."""
    rng = np.random.default_rng([seed, number])

    def factor(kind: str, z: str) -> str:
        place, width, size = rng.uniform(0.25, 0.75), rng.uniform(0.05, 0.2), rng.uniform(2, 10)
        return {
            "smooth": f"1.3 + sin({size:.2f} {z} + {place:.2f})",
            "peaked": f"0.05 + exp(-(({z} - {place:.3f})/{width:.3f})^2)",
            "jumping": f"if({z} < {place:.3f}, 1, {size:.2f})",
            "vanishing": f"max(abs({z} - {place:.3f}) - {width / 2:.3f}, 0)",
        }[kind]

    kinds = ("smooth", "peaked", "jumping", "vanishing")
    source, target = kinds[number % 4], kinds[number % 3]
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
