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
    samples: np.ndarray | None = None  # of the source, if a quadrature would miss it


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
        shares = [each.clip(1e-12, 1 - 1e-12) for each in shares]  # not into a black margin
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
        fractions = np.interp(places, _ENDS, sums[0]).clip(1e-15, 1 - 1e-15)  # not into a margin
        return np.interp(fractions, sums[1], _ENDS)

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


def covariance(first: float, second: float, angle: float) -> np.ndarray:
    """Take the deviations along the two axes, and the angle of the first."""
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn * np.square([first, second]) @ turn.T


def between_gaussians(means: Any, covariances: Any) -> Known:
    """They must end well inside the unit square. The map is affine."""
    means, densities = np.array(means), []
    for (a, b), matrix in zip(means, covariances, strict=True):
        (xx, xy), (_, yy) = np.linalg.inv(matrix) / 2
        x, y = f"(x - {a})", f"(y - {b})"
        densities.append(f"exp(-{xx:.17g} {x}^2 - ({2 * xy:.17g}) {x} {y} - {yy:.17g} {y}^2)")
    root = scipy.linalg.sqrtm(covariances[0])
    middle = scipy.linalg.sqrtm(root @ covariances[1] @ root)
    matrix = np.linalg.inv(root) @ middle @ np.linalg.inv(root)
    cost = np.sum((means[1] - means[0]) ** 2) + np.trace(sum(covariances) - 2 * middle)
    given = dict(zip(("source", "target"), densities, strict=True))
    callables = (_callable(Formula(each)) for each in densities)
    samples = np.random.default_rng(0).multivariate_normal(means[0], covariances[0], 100_000)
    return Known(*callables, lambda p: means[1] + (p - means[0]) @ matrix, given, cost, samples)


def gaussians(rng: np.random.Generator) -> Known:
    """Draw two that are shifted, scaled and correlated."""
    means, covariances = rng.uniform(0.4, 0.6, (2, 2)).round(3), []
    for _ in means:
        turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
        covariances.append(turn * rng.uniform(0.025, 0.06, 2) ** 2 @ turn.T)
    return between_gaussians(means, covariances)


def extreme_gaussians(rng: np.random.Generator) -> Known:
    """Draw two with aspects up to 30, and deviations down to 1e-4."""
    means, covariances = rng.uniform(0.45, 0.55, (2, 2)).round(3), []
    for _ in means:
        aspect = 30 ** rng.random()
        longer = np.exp(rng.uniform(np.log(1e-4 * aspect), np.log(0.07)))
        covariances.append(covariance(longer, longer / aspect, rng.uniform(0, np.pi)))
    return between_gaussians(means, covariances)


def as_pixels(density: Callable[..., np.ndarray], pixels: int) -> np.ndarray:
    y, x = (np.mgrid[pixels - 1 : -1 : -1, 0:pixels] + 0.5) / pixels
    return density(x.ravel(), y.ravel()).reshape(pixels, pixels)


def looked_up(picture: np.ndarray) -> Callable[..., np.ndarray]:
    rows, columns = picture.shape

    def values(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        row = (y * rows).astype(int).clip(0, rows - 1)
        return picture[::-1][row, (x * columns).astype(int).clip(0, columns - 1)]

    return values


def split_disc(radius: float, shift: float, pixels: int | None = None) -> Known:
    """A disc goes to its two halves, each moved aside. In pixels, the shift must be whole."""
    formulas = (
        f"if(hypot(x - 0.5, y - 0.5) < {radius}, 1, 0)",
        f"if(abs(x - 0.5) > {shift}, 1, 0) * "
        f"if(hypot(abs(x - 0.5) - {shift}, y - 0.5) < {radius}, 1, 0)",
    )
    densities = [_callable(Formula(each)) for each in formulas]
    given: Any = formulas
    if pixels:
        given = [as_pixels(each, pixels) for each in densities]
        densities = [looked_up(each) for each in given]

    def carry(points: np.ndarray) -> np.ndarray:
        return points + np.where(points[:, :1] > 0.5, 1, -1) * [shift, 0]

    return Known(*densities, carry, {"source": given[0], "target": given[1]}, shift**2)


def onto_blocks(rng: np.random.Generator, shape: Any = None) -> Known:
    """Uniform light goes to a picture of blocks on black, which is a row times a column."""
    factors, cost = [], 0.0
    for pixels in shape or rng.integers(200, 600, 2):
        edges = np.cumsum(rng.uniform(1, 3, 2 * rng.integers(1, 5) + 1))
        runs = np.searchsorted(edges / edges[-1], (np.arange(pixels) + 0.5) / pixels)
        factors.append(runs % 2 * rng.uniform(0.4, 1, len(edges))[runs])
        cost += _monotone(np.ones(len(_MIDDLES)), factors[-1][(_MIDDLES * pixels).astype(int)])[1]
    known = product_of_pixels(np.ones(1), np.ones(1), *factors)
    picture = known.given["target"]
    return Known(
        looked_up(np.ones((1, 1))), looked_up(picture), known.map, {"target": picture}, cost
    )


def drawn_black(seed: int, number: int) -> tuple[str, Known]:
    """Draw a problem whose target vanishes in places."""
    rng = np.random.default_rng([seed, number])
    radius, inner = rng.uniform(0.15, 0.3), rng.uniform(0.2, 0.6)
    pixels = 2 * int(rng.integers(100, 300))
    shift = round(rng.uniform(0.05, 0.18) * pixels) / pixels
    kinds = {
        "uniform to blocks": lambda: onto_blocks(rng),
        "split disc, pixels": lambda: split_disc(radius, shift, pixels),
        "split disc, formulas": lambda: split_disc(radius, shift),
        "disc to ring": lambda: radial("1 + R", f"max(R - {inner:.3f}, 0)"),
        "disc to a smaller one": lambda: radial("1 + R", f"if(R < {inner:.3f}, 2 - R, 0)"),
    }
    name = list(kinds)[number % len(kinds)]
    return name, kinds[name]()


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
