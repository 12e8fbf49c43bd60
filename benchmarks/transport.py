"""Optimal transport. Prints Markdown tables.

scripts/env python benchmarks/transport.py images   a 512 × 512 picture as source and as target
scripts/env python benchmarks/transport.py pot      beside POT's exact and entropic solvers
scripts/env python benchmarks/transport.py drawn    the estimate on problems from a seed
"""

import argparse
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

from mongeampere import transport

Rows = Iterator[dict[str, Any]]
PROBLEMS = {
    "square example": maps.square_example,
    "two peaks": lambda: maps.product(
        *(f"0.05 + exp(-50 ({z})^2)" for z in ("x - 0.3", "y - 0.3", "x - 0.7", "y - 0.6"))
    ),
    "jump of 100": lambda: maps.product("1", "1", "if(x < 0.5, 1, 100)", "1"),
}
ENTROPY = 1e-3  # Sinkhorn's regularisation; at a quarter of this it underflows
PIXELS, PICTURE_LEVELS = 512, (6, 7, 8, 9)
POT_COUNTS = (32, 64)  # points on a side
DEGREES_AND_LEVELS = ((1, 5), (1, 7), (2, 5))
DRAWN = 24


def centres(count: int) -> np.ndarray:
    return (np.indices((count, count)).reshape(2, -1).T + 0.5) / count


def rms(known: maps.Known, points: np.ndarray, images: np.ndarray) -> float:
    squares = ((images - known.map(points)) ** 2).sum(axis=1)
    return float(np.average(squares, weights=known.source(*points.T)) ** 0.5)


def true_cost(known: maps.Known) -> float:
    points = centres(1500)
    squares = ((known.map(points) - points) ** 2).sum(axis=1)
    return float(np.average(squares, weights=known.source(*points.T)))


def image_rows(_: int) -> Rows:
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


def pot_rows(_: int) -> Rows:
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


def drawn_rows(seed: int) -> Rows:
    points = np.random.default_rng(0).random((50_000, 2))
    for number in range(DRAWN):
        name, known = maps.drawn(seed, number)
        result = transport(**known.given)
        record, images = result.record, result.map(points)
        errors = np.hypot(*(images - known.map(points)).T)[known.source(*points.T) > 0]
        yield {
            "problem": name,
            "rms error": rms(known, points, images),
            "estimate / error: rms": record["rms_error"] / rms(known, points, images),
            "largest": record["estimated_error"] / errors.max(),
            "cost": record["cost_error"] / abs(record["cost"] - true_cost(known)),
        }


def main() -> None:
    tables = {"images": image_rows, "pot": pot_rows, "drawn": drawn_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seed", type=int, default=2028)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.DataFrame(tables[args.table](args.seed))
    print(table.to_markdown(index=False, floatfmt=".4g").replace(" nan ", "     "))
    if args.table == "drawn":
        print(f"\n{table.describe().loc[['min', '50%']].to_markdown(floatfmt='.3g')}")


if __name__ == "__main__":
    main()
