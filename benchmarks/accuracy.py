"""Do the estimates and `tol` keep their promises? Prints Markdown tables.

scripts/env python benchmarks/accuracy.py [NAME…]     the problems of references.py, at --percent
scripts/env python benchmarks/accuracy.py shapes      f = 1 on polygons from a seed, at --percent
scripts/env python benchmarks/accuracy.py polygons    the default solve on regular polygons
scripts/env python benchmarks/accuracy.py overhead    what the estimate adds to the default solve
scripts/env python benchmarks/accuracy.py drawn       problems from a seed; resumes if interrupted
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from drawn import draw, draw_polygon
from references import POLYGONS, REFERENCES, regular
from scherk import Scherk

from mongeampere import Problem, Solution, ToleranceNotReached, solve
from mongeampere.base.files import write_text
from mongeampere.geometry.domain import make_domain
from mongeampere.problem.fields import Determinant, Formula

# Shares of the range of u. With no exact solution the judge is a solve ten times as accurate.
EXACT_TOL, JUDGED_TOL, JUDGE_TOL = 0.003, 0.02, 0.002
_POINTS = 12_000
SIDES = (*range(5, 41), 300, 3000)


def to_tolerance(problem: Problem, tol: float) -> Solution:
    try:
        return solve(problem, tol=tol)
    except ToleranceNotReached as error:
        return error.solution


def verdict(record: dict[str, Any], error: float) -> str:
    return "refused" if not record["tol_reached"] else "met" if error <= record["tol"] else "MISSED"


def known_values(name: str) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The problem, and u at points all over its domain; for the jump, at its centre only."""
    if name in POLYGONS:
        return on_a_polygon(POLYGONS[name])
    f, domain, centre, value = REFERENCES[name]
    problem, boundary = Problem(f=f, g=0, domain=domain), make_domain(domain).boundary
    if boundary.curved:
        radii = np.r_[np.linspace(0, 1, 100), 1 - np.geomspace(1e-7, 0.01, 100)].repeat(100)
        points = radii[:, None] * boundary.along(np.random.default_rng(0).uniform(0, 6, len(radii)))
        return problem, points, value * (1 - radii**2) ** (0.5 if name == "hemisphere" else 1)
    if f == 1:
        return problem, *Scherk(boundary.corners).sample(_POINTS)
    return problem, np.array([centre]), np.array([value])


def on_a_polygon(corners: Any) -> tuple[Problem, np.ndarray, np.ndarray]:
    return Problem(f=1, g=0, domain={"polygon": corners}), *Scherk(corners).sample(_POINTS)


def exact_row(
    name: str, percent: float, problem: Problem, points: np.ndarray, values: np.ndarray
) -> dict[str, Any]:
    spread = -values.min()
    default, accurate = solve(problem), to_tolerance(problem, percent / 100 * spread)
    errors = [abs(solution.probe(points) - values).max() for solution in (default, accurate)]
    return {
        "problem": name,
        "default: error": f"{errors[0] / spread:.2%}",
        "its estimate": f"{default.record['estimated_error'] / spread:.2%}",
        "`--tol`: error": f"{errors[1] / spread:.4%}",
        "`--tol`: estimate / error": accurate.record["estimated_error"] / errors[1],
        "vertices": f"{accurate.record['vertices']:,}",
        "seconds": accurate.record["seconds"],
        "result": verdict(accurate.record, errors[1]),
    }


def polygon_row(sides: int) -> dict[str, Any]:
    """Beyond 40 sides the comparison principle is the judge: u(0) lies between those of discs."""
    problem = Problem(f=1, g=0, domain=regular(sides))
    value = solve(problem, estimate=False).probe([(0, 0)])[0]
    judges = [-0.5, -(np.cos(np.pi / sides) ** 2) / 2]
    if sides <= 40:
        judges = solve(problem, adapt=True, max_vertices=1500, degree=2, eps=1e-4, estimate=False)
        judges = judges.probe([(0, 0)])
    return {"sides": sides, "error at the centre": f"{max(abs(value / j - 1) for j in judges):.2%}"}


def overhead_row(name: str) -> dict[str, Any]:
    """The least of three times each, without start-up."""
    f, domain, *_ = REFERENCES[name]

    def seconds(estimate: bool) -> float:
        started = time.process_time()
        solve(Problem(f=f, g=0, domain=domain), estimate=estimate)
        return time.process_time() - started

    without, with_it = np.min([[seconds(False), seconds(True)] for _ in range(3)], axis=0)
    return {"problem": name, "seconds": without, "added": f"{with_it / without - 1:.0%}"}


def drawn_row(seed: int, number: int) -> dict[str, Any]:
    name, domain, data, points = draw(seed, number)
    if "u" in data:  # the solver is not told u
        u = Formula(data["u"])
        problem = Problem(f=lambda x, y: Determinant(u).values(np.c_[x, y]), g=u, domain=domain)
        truth = u.values(points)
        accurate = to_tolerance(problem, EXACT_TOL * np.ptp(truth))
    else:
        problem = Problem(**data, domain=domain)
        first = solve(problem, tol=1e9).record
        spread = first["umax"] - first["umin"]
        accurate = to_tolerance(problem, JUDGED_TOL * spread)
        finer = min(JUDGE_TOL * spread, accurate.record["estimated_error"] / 4)
        truth = to_tolerance(problem, finer).probe(points)
    default = solve(problem)
    errors = [abs(solution.probe(points) - truth).max() for solution in (default, accurate)]
    return {
        "number": number,
        "problem": name,
        "judge": "exact" if "u" in data else "finer",
        "error, % of range": 100 * errors[0] / np.ptp(truth),
        "estimate / error": default.record["estimated_error"] / errors[0],
        "share of ε": default.record["eps_error"] / default.record["estimated_error"],
        "`--tol`: estimate / error": accurate.record["estimated_error"] / errors[1],
        "result": verdict(accurate.record, errors[1]),
    }


def drawn_rows(seed: int, numbers: range, folder: Path) -> list[dict[str, Any]]:
    rows = []
    for number in numbers:
        path = folder / f"seed{seed}_{number}.json"
        if not path.exists():
            started = time.perf_counter()
            write_text(path, json.dumps(drawn_row(seed, number)))
            print(f"{number}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
        rows.append(json.loads(path.read_text()))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--percent", type=float, default=0.1, help="of the range of u")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--numbers", type=int, nargs="+", default=[42], help="as for range")
    parser.add_argument("--results", type=Path, default=Path("results/accuracy"))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.names == ["drawn"]:
        rows = drawn_rows(args.seed, range(*args.numbers), args.results)
    elif args.names == ["overhead"]:
        rows = [overhead_row(name) for name in REFERENCES]
    elif args.names == ["polygons"]:
        rows = [polygon_row(sides) for sides in SIDES]
    else:
        solve(Problem(f=1, g=0, domain=regular(5)), tol=0.01)  # loads the kernels, off the clock
        if args.names == ["shapes"]:
            shapes = (draw_polygon(args.seed, number) for number in range(*args.numbers))
            rows = [exact_row(name, args.percent, *on_a_polygon(at)) for name, at in shapes]
        else:
            names = args.names or [*REFERENCES, *POLYGONS]
            rows = [exact_row(name, args.percent, *known_values(name)) for name in names]
    table = pd.DataFrame(rows)
    print(table.to_markdown(index=False, floatfmt=".3g"))
    for column in table.filter(like="estimate / error"):
        ratios = table[column]
        print(f"\n{column}: least {ratios.min():.2f}, median {ratios.median():.2f}")
    return int(any(row.get("result") == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
