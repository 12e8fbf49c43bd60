"""Optimal transport. Prints Markdown tables.

scripts/env python benchmarks/transport.py images   a 512 × 512 picture as source and as target
scripts/env python benchmarks/transport.py pot      beside POT's exact and entropic solvers
scripts/env python benchmarks/transport.py bfm      pictures, beside the back-and-forth method
scripts/env python benchmarks/transport.py drawn    the estimate on formulas from a seed
scripts/env python benchmarks/transport.py pixels   the estimate on pictures from a seed
scripts/env python benchmarks/transport.py black    the estimate for targets that vanish
scripts/env python benchmarks/transport.py gaussians   the same for thin and narrow Gaussians
scripts/env python benchmarks/transport.py tol      rough formulas to a tolerance

The back-and-forth method is the module `w2` of github.com/Math-Jacobs/bfm. Without it, only our
rows are printed.
"""

import argparse
import importlib.util
import itertools
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import maps
import numpy as np
import pandas as pd
from PIL import Image
from run import measure

from mongeampere import ToleranceNotReached, transport
from mongeampere.mesh.nodes import nodes_of

Rows = Iterator[dict[str, Any]]
PROBLEMS = {
    "square example": maps.square_example,
    "two peaks": lambda: maps.product(
        *(f"0.05 + exp(-50 ({z})^2)" for z in ("x - 0.3", "y - 0.3", "x - 0.7", "y - 0.6"))
    ),
    "jump of 100": lambda: maps.product("1", "1", "if(x < 0.5, 1, 100)", "1"),
}
ROUGH = {
    "source jumps 12 to 1 on a circle": ("0.1%", lambda: maps.radial("if(R < 0.43, 12, 1)", "1")),
    "source jumps 40 to 1 and 3 to 1 on lines": (
        "0.1%",
        lambda: maps.product("if(x < 0.37, 40, 1)", "if(y < 0.61, 1, 3)", "1", "1"),
    ),
    "source oscillates": ("0.1%", lambda: maps.product("1.2 + sin(40x)", "1", "1", "1")),
    "target jumps 10 to 1 on a line": (
        "0.1%",
        lambda: maps.product("1", "1 + y", "if(x < 0.37, 10, 1)", "1"),
    ),
    "target jumps 12 to 1 on a circle": ("0.1%", lambda: maps.radial("1", "if(R < 0.43, 12, 1)")),
    "target oscillates": ("0.1%", lambda: maps.product("1 + x", "1", "1.2 + sin(40x)", "1 + y")),
    "target has a peak": ("0.1%", lambda: maps.radial("1", "0.05 + exp(-100 R^2)")),
    "two Gaussians": ("0.1%", lambda: maps.gaussians(np.random.default_rng(0))),
    "source is 0 inside a circle": ("0.5%", lambda: maps.radial("if(R < 0.4, 0, 1)", "1")),
    "both jump, on lines": (
        "0.5%",
        lambda: maps.product("if(x < 0.37, 5, 1)", "1", "1", "if(y < 0.58, 1, 4)"),
    ),
    "both jump, on circles": (
        "0.5%",
        lambda: maps.radial("if(R < 0.6, 1, 6)", "if(R < 0.35, 5, 1)"),
    ),
}
ENTROPY = 1e-3  # Sinkhorn's regularisation; at a quarter of this it underflows
PIXELS, PICTURE_LEVELS = 512, (6, 7, 8, 9)
POT_COUNTS = (32, 64)  # points on a side
DEGREES_AND_LEVELS = ((1, 5), (1, 7), (2, 5))
PRODUCTS = 3
BFM_STEPS = (10, 30)


def centres(count: int) -> np.ndarray:
    return (np.indices((count, count)).reshape(2, -1).T + 0.5) / count


def rms(known: maps.Known, points: np.ndarray, images: np.ndarray) -> float:
    squares = ((images - known.map(points)) ** 2).sum(axis=1)
    return float(np.average(squares, weights=known.source(*points.T)) ** 0.5)


def true_cost(known: maps.Known) -> float:
    points = centres(1500)
    squares = ((known.map(points) - points) ** 2).sum(axis=1)
    return float(np.average(squares, weights=known.source(*points.T)))


def image_rows(*_: Any) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        Image.fromarray(maps.picture(PIXELS)).save(path)
        command = [sys.executable, "-m", "mongeampere", "transport", "--json", "--quiet"]
        measure(
            [*command, "--target", str(path), f"--level={PICTURE_LEVELS[0]}"]
        )  # compiles the kernels
        for role, level in itertools.product(("source", "target"), PICTURE_LEVELS):
            keys = ("cost", "folded", "rms_error")
            found = measure([*command, f"--{role}", str(path), f"--level={level}"], keys)
            yield {"picture as": role, "level": level, **found}


def by_pot(known: maps.Known, count: int, entropic: bool) -> tuple[float, np.ndarray]:
    """The cost, and the mean image of each of count² points."""
    import ot

    points = centres(count)
    a, b = (density(*points.T) for density in (known.source, known.target))
    a, b, costs = a / a.sum(), b / b.sum(), ot.dist(points, points)
    if entropic:
        plan = ot.sinkhorn(a, b, costs, ENTROPY, numItermax=20_000, stopThr=1e-7)
    else:
        plan = ot.emd(a, b, costs, numItermax=10**9)
    return float((plan * costs).sum()), plan @ points / plan.sum(axis=1, keepdims=True)


def pot_rows(*_: Any) -> Rows:
    for degree in dict(DEGREES_AND_LEVELS):  # loads the kernels, off the clock
        transport(target="1 + x", level=6, degree=degree), transport(level=6, degree=degree)
    for name, make in PROBLEMS.items():
        known = make()
        yield {"problem": name, "solver": "the true map", "cost": true_cost(known)}
        for solver, count in itertools.product(("POT exact", "POT entropic"), POT_COUNTS):
            started = time.perf_counter()
            cost, images = by_pot(known, count, solver == "POT entropic")
            seconds, error = time.perf_counter() - started, rms(known, centres(count), images)
            yield _row(name, solver, count**2, cost, error, seconds)
        for degree, level in DEGREES_AND_LEVELS:
            started = time.perf_counter()
            result = transport(**known.given, level=level, degree=degree)
            seconds, points = time.perf_counter() - started, centres(200)
            error, cost = rms(known, points, result.map(points)), result.record["cost"]
            yield _row(
                name, f"ours, degree {degree}", result.u.dat.data_ro.size, cost, error, seconds
            )


def _row(*values: Any) -> dict[str, Any]:
    names = ("problem", "solver", "points", "cost", "rms error of the map", "seconds")
    return dict(zip(names, values, strict=True))


def by_bfm(known: maps.Known, steps: int) -> np.ndarray:
    """The images of the pixels' centres, by Jacobs and Léger's algorithm 1 with their step rule."""
    from scipy.fft import dctn, idctn
    from w2 import BFM

    points, n = centres(PIXELS), PIXELS
    densities = [each(*points.T).reshape(n, n).T.copy() for each in (known.source, known.target)]
    densities = [each / each.mean() for each in densities]
    parabola = (points**2).sum(axis=1).reshape(n, n) / 2
    potentials, pushed = [parabola.copy(), parabola.copy()], densities[0].copy()
    waves = 2 * n**2 * (1 - np.cos(np.pi * np.arange(n) / n))
    symbol, solver = waves + waves[:, None], BFM(n, n, densities[0])
    symbol[0, 0] = np.inf
    stride, before = 4 / max(map(np.max, densities)), 0.0
    for side in [0, 1] * steps:
        own, other = potentials[side], potentials[1 - side]
        excess = pushed - densities[1 - side]
        ascent = idctn(dctn(excess, norm="ortho") / symbol, norm="ortho")
        own += stride * ascent
        solver.ctransform(other, own)
        solver.ctransform(own, other)
        dual = sum(np.mean((parabola - potentials[k]) * densities[1 - k]) for k in (0, 1))
        gain, hoped, before = dual - before, stride * np.mean(ascent * excess), dual
        stride *= 1 / 0.95 if gain > 0.75 * hoped else 0.95 if gain < 0.25 * hoped else 1
        solver.pushforward(pushed, own, densities[1 - side])
    return np.column_stack([each.T.ravel() for each in np.gradient(potentials[1], 1 / n)[::-1]])


def bfm_rows(seed: int, _: range) -> Rows:
    solvers = {"ours": lambda known: transport(**known.given).map}
    if importlib.util.find_spec("w2"):
        for steps in BFM_STEPS:
            solvers[f"bfm, {steps} steps"] = lambda known, steps=steps: by_bfm(known, steps)
    for target in (1, np.eye(4) + 1):  # loads the kernels, off the clock
        transport(source=np.eye(4)[::-1] + 1, target=target, level=5)
    points = centres(PIXELS)
    for number in range(PRODUCTS):
        for kind, known in bfm_problems(np.random.default_rng([seed, number])).items():
            has_mass = known.source(*points.T) > 0
            for name, solver in solvers.items():
                started = time.process_time()
                found = solver(known)
                seconds = time.process_time() - started
                images = (found(points) if callable(found) else found)[has_mass]
                errors = np.hypot(*(images - known.map(points[has_mass])).T)
                yield {
                    "to": kind,
                    "solver": name,
                    "seconds": seconds,
                    "rms error in pixels": PIXELS * rms(known, points[has_mass], images),
                    "largest": PIXELS * errors.max(),
                    "on target, %": 100 * np.mean(known.target(*images.clip(0, 0.9999).T) > 0),
                }


def bfm_problems(rng: np.random.Generator) -> dict[str, maps.Known]:
    factors = [maps.pixel_factor(rng, PIXELS) for _ in range(4)]
    shift = round(rng.uniform(0.05, 0.18) * PIXELS) / PIXELS
    return {
        "uniform": maps.product_of_pixels(*factors[:2], *np.ones((2, 1))),
        "picture": maps.product_of_pixels(*factors),
        "blocks on black": maps.onto_blocks(rng, (PIXELS, PIXELS)),
        "a disc's halves": maps.split_disc(rng.uniform(0.15, 0.3), shift, PIXELS),
    }


def pixel_rows(seed: int, numbers: range) -> Rows:
    for number in numbers:
        name, known, level = maps.drawn_picture(seed, number)
        record = (result := transport(**known.given, level=level)).record
        # Points in every pixel that has mass, near its corners too.
        rng, pixels = np.random.default_rng(0), known.given["source"][::-1].T
        lit = np.argwhere(pixels)
        places = lit[rng.permutation(100_000) % len(lit)] if len(lit) < 100_000 else lit
        points = (places + rng.random(places.shape)) / pixels.shape
        images = result.map(points)
        largest = np.hypot(*(images - known.map(points)).T).max()
        yield {
            "problem": f"{name}, level {level}",
            "largest error": largest,
            "estimate / error: rms": record["rms_error"] / rms(known, points, images),
            "largest": record["estimated_error"] / largest,
        }


def errors_of(result: Any, known: maps.Known) -> dict[str, float]:
    """Measure the errors that the record's keys estimate, at random points and in every cell."""
    rng, (boundary, record) = np.random.default_rng(0), (result._contents.boundary, result.record)
    nodes = nodes_of(result.u)[result.u.function_space().cell_node_list]
    in_cells = (rng.dirichlet(np.ones(nodes.shape[1]) / 4, len(nodes))[..., None] * nodes).sum(
        axis=1
    )
    spread, weights = boundary.quadrature(200_000)
    if known.samples is not None:
        spread, weights = known.samples, 1 / known.source(*known.samples.T)
    points = np.vstack([spread, boundary.clip(in_cells), boundary.sample(2000)])
    exact = known.map(points)
    errors, masses = np.hypot(*(result.map(points) - exact).T), known.source(*points.T)
    counts = masses > 0
    if "tails" in record:
        for density, places in ((known.source, points), (known.target, exact)):
            values = density(*places[: len(spread)].T)
            source_masses = masses[: len(spread)] * weights
            level = np.quantile(
                values, record["tails"], weights=source_masses, method="inverted_cdf"
            )
            counts &= density(*places.T) >= level
    mean_square = np.average(errors[: len(spread)] ** 2, weights=masses[: len(spread)] * weights)
    return {
        "estimated_error": errors[counts].max(),
        "rms_error": np.sqrt(mean_square),
        "cost_error": abs(record["cost"] - known.cost),
    }


def mass_on_target(result: Any, known: maps.Known) -> float:
    points, weights = result._contents.boundary.quadrature(200_000)
    is_lit = known.target(*result.map(points).T) > 0
    return float(np.average(is_lit, weights=weights * known.source(*points.T)))


def judged(name: str, known: maps.Known, **options: Any) -> dict[str, Any]:
    """Solve, and return each estimate over its error."""
    try:
        result = transport(**known.given, **options)
    except ToleranceNotReached as error:
        result = error.solution
    record, errors = result.record, errors_of(result, known)
    row = {"problem": name, "tol": options.get("tol", "none"), "met": record.get("tol_reached", "")}
    row |= {"vertices": record["vertices"], "seconds": record["seconds"]}
    row["error, %"] = 100 * errors["estimated_error"] / result._contents.boundary.width
    row["cost error, %"] = 100 * errors["cost_error"] / known.cost
    if "jumps" in result._contents.fields:
        row["on target, %"] = 100 * mass_on_target(result, known)
    return row | {key: record[key] / error for key, error in errors.items()}


def drawn_rows(seed: int, numbers: range) -> Rows:
    for number in numbers:
        name, known = maps.drawn(seed, number)
        yield judged(name, known)
        yield judged(name, known, tol=("1%", "0.5%", "0.2%")[number % 3])


def black_rows(seed: int, numbers: range) -> Rows:
    for number in numbers:
        yield judged(*maps.drawn_black(seed, number))


def gaussian_rows(seed: int, numbers: range) -> Rows:
    for number in numbers:
        yield judged("Gaussians", maps.extreme_gaussians(np.random.default_rng([seed, number])))


def tolerance_rows(*_: Any) -> Rows:
    transport(source="2 + x", target="2 + y", domain="disc", tol="1%")  # loads most kernels
    for name, (tol, known) in ROUGH.items():
        yield judged(name, known(), tol=tol)


def main() -> None:
    tables = {
        "images": image_rows,
        "pot": pot_rows,
        "bfm": bfm_rows,
        "drawn": drawn_rows,
        "pixels": pixel_rows,
        "black": black_rows,
        "gaussians": gaussian_rows,
        "tol": tolerance_rows,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seed", type=int, default=2028)
    parser.add_argument("--numbers", type=int, nargs="+", default=[40], help="as for range")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.DataFrame(tables[args.table](args.seed, range(*args.numbers)))
    if args.table == "bfm":  # the mean over the products
        table = table.groupby(["to", "solver"], sort=False, as_index=False).mean()
    print(table.to_markdown(index=False, floatfmt=".4g").replace(" nan ", "     "))
    if args.table in ("drawn", "pixels", "black", "gaussians"):
        for has_tol, rows in table.groupby(table.get("tol", table["problem"]).str.endswith("%")):
            figures = rows.describe().loc[["min", "50%"]].to_markdown(floatfmt=".3g")
            print(f"\n{'With' if has_tol else 'Without'} a tolerance:\n\n{figures}")


if __name__ == "__main__":
    main()
