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


def product(*factors: str) -> Known:
    """The source's factors in x and y, then the target's. Distribution functions give the map."""
    ends = np.linspace(0, 1, _STEPS + 1)
    middles = np.tile((ends[1:] + ends[:-1]) / 2, (2, 1)).T
    sums = [np.r_[0, Formula(factor).values(middles).cumsum()] for factor in factors]
    sums = [each / each[-1] for each in sums]

    def carry(points: np.ndarray) -> np.ndarray:
        shares = [np.interp(points[:, k], ends, sums[k]) for k in (0, 1)]
        return np.column_stack([np.interp(shares[k], sums[2 + k], ends) for k in (0, 1)])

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
