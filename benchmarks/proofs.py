"""Proved bounds: do they hold, how long do they take, and what do they say of our estimates?

scripts/env python benchmarks/proofs.py drawn | polygons | smooth | estimates
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import drawn
import numpy as np
import pandas as pd
from references import regular

from mongeampere import Enclosure, Problem, ToleranceNotReached, enclose, solve
from mongeampere.geometry.domain import make_domain

Rows = Iterator[dict[str, Any]]
PENTAGON = {"polygon": [[0, 0], [2, 0], [2.5, 1.2], [1, 2.2], [-0.4, 1.2]]}
POLYGONS = {
    "pentagon": PENTAGON,
    "square": "square",
    "obtuse triangle": {"polygon": [[0, 0], [3, 0], [4, 1]]},
    "trapezium": {"polygon": [[0, 0], [4, 0], [2.5, 0.8], [1.8, 0.8]]},
    "12-gon": regular(12),
}
SMOOTH = {
    "exp(r²/2) on the square": {"u": "exp((x^2 + y^2)/2)"},
    "a spherical cap on the disc": {"u": "-sqrt(4 - x^2 - y^2)", "domain": "disc"},
}
UNSOLVED = {
    "1 + x² on the disc": {"f": "1 + x^2", "g": 0, "domain": "disc"},
    "waves on the disc": {"f": "1.2 + sin(6x) cos(5y)", "g": "x y/3", "domain": "disc"},
    "a kink of g on the disc": {"f": 1, "g": "|x - 0.3|", "domain": "disc"},
    "f = 0 on the disc": {"f": 0, "g": "x^2 y^2", "domain": "disc"},
    "a jump on the disc": {"f": "if(x < 0.2, 1, 4)", "g": 0, "domain": "disc"},
    "exp(x) on an ellipse": {"f": "exp(x)", "g": 0, "domain": {"ellipse": {"axes": [2, 0.5]}}},
    "1 + 3xy on the square": {"f": "1 + 3x y", "g": 0},
    "a convex g on the square": {"f": 1, "g": "x^2 + y^4"},
    "a peak on the square": {"f": "0.1 + 20 exp(-90((x - 0.4)^2 + (y - 0.6)^2))", "g": 0},
    "a vanishing f on a pentagon": {"f": "hypot(x - 1, y - 1)^2", "g": 0, "domain": PENTAGON},
}


def bounds_on(given: dict[str, Any], tol: str, **options: Any) -> Enclosure:
    try:
        return enclose(Problem(**given), tol=tol, **options)
    except ToleranceNotReached as error:
        return error.solution


def facts(name: str, bounds: Enclosure) -> dict[str, Any]:
    record = bounds.record
    share = 100 * record["half_width"] / record["least_range"]
    row = {"problem": name, "half width, %": share, "met": record["tol_reached"]}
    return row | {"vertices": record["vertices"], "seconds": record["seconds"]}


def draw(seed: int, number: int) -> drawn.Drawn:
    """Draw a problem whose data are formulas. Any eight numbers in a row give each kind."""
    rng, kind = np.random.default_rng([seed, number]), number % 8
    if kind < 2:
        return drawn.draw_polygon(rng)
    if kind < 4:
        first, second = np.sort(rng.uniform(0.1, 0.9, 2)).round(3)
        a, b = (8 ** rng.uniform(-1, 1, 2)).round(3) * [kind == 2, 1]
        return drawn.radial("disc, jumps", f"piecewise(R < {first}, {a}, R < {second}, {b}, 1)")
    if kind > 5:
        f = (
            f"max(R - {rng.uniform(0.1, 0.6):.2f}, 0)"
            if kind == 6
            else f"2 + sin({rng.integers(9)} R)"
        )
        name = "ellipse, vanishing" if kind == 6 else "ellipse, smooth"
        return drawn.radial(name, f, (10 ** rng.uniform(-0.8, 0.8, 2)).round(3).tolist())
    known = drawn.draw(seed, 12 * number)
    if kind == 5:
        return known._replace(given={"u": known.given["g"], "domain": known.given["domain"]})
    # The largest of two planes is the convex envelope of its own boundary values.
    (a, b), c = rng.normal(size=2).round(3), round(rng.normal() / 20, 3)
    (x, y), given = known.points.mean(axis=0).round(3), {"f": 0, "domain": known.given["domain"]}
    given["g"] = f"max({a} (x - {x}) + {b} (y - {y}), {c} x)"
    values = np.maximum((known.points - [x, y]) @ [a, b], c * known.points[:, 0])
    return drawn.Drawn(known.name.replace("smooth", "f = 0"), given, known.points, values)


def drawn_rows(args: argparse.Namespace) -> Rows:
    for number in range(*args.numbers):
        known = draw(args.seed, number)
        bounds = bounds_on(known.given, args.tol or "2%", max_vertices=2500)
        lower, upper = bounds.lower(known.points), bounds.upper(known.points)
        outside = np.sum(~((lower <= known.values) & (known.values <= upper)))
        yield facts(known.name, bounds) | {"points": len(lower), "outside": outside}


def timed(problems: dict[str, dict[str, Any]], tol: str) -> Rows:
    for name, given in problems.items():
        started = time.perf_counter()
        row = facts(name, bounds_on(given, tol)) | {"seconds": time.perf_counter() - started}
        yield row | {"peak, GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


def polygon_rows(args: argparse.Namespace) -> Rows:
    chosen = [*POLYGONS.items()][slice(*args.numbers)]
    return timed(
        {name: {"f": 1, "g": 0, "domain": each} for name, each in chosen}, args.tol or "0.5%"
    )


def smooth_rows(args: argparse.Namespace) -> Rows:
    return timed(dict([*SMOOTH.items()][slice(*args.numbers)]), args.tol or "0.01%")


def estimate_rows(args: argparse.Namespace) -> Rows:
    """Bound the default solve's error, at points that crowd towards the boundary."""
    for name, given in [*UNSOLVED.items()][slice(*args.numbers)]:
        boundary = make_domain(given.get("domain", "square")).boundary
        rays = boundary.sample(500) - boundary.centre
        rim = boundary.centre + (1 - np.geomspace(1e-4, 0.03, 12))[:, None, None] * rays
        points = np.vstack([boundary.scatter(6000), *rim])
        solution = solve(Problem(**given))
        values, estimate = solution.probe(points), solution.record["estimated_error"]
        bounds = bounds_on(given, args.tol or estimate / 4, max_vertices=6000)
        over, under = values - bounds.upper(points), bounds.lower(points) - values
        least, most = max(over.max(), under.max(), 0), -min(over.min(), under.min())
        row = facts(name, bounds) | {"estimate, %": 100 * estimate / bounds.record["least_range"]}
        yield row | {"error / estimate: least": least / estimate, "most": most / estimate}


def main() -> int:
    tables = {
        "drawn": drawn_rows,
        "polygons": polygon_rows,
        "smooth": smooth_rows,
        "estimates": estimate_rows,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--tol")
    parser.add_argument("--seed", type=int, default=2029)
    parser.add_argument("--numbers", type=int, nargs="+", default=[40], help="as for range")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for row in tables[args.table](args):
        print(*row.values(), file=sys.stderr, flush=True)
        rows.append(row)
    table = pd.DataFrame(rows)
    print(table.to_markdown(index=False, floatfmt=".3g"))
    return int("outside" in table and table["outside"].any())


if __name__ == "__main__":
    raise SystemExit(main())
