"""Do the estimates and `tol` keep their promises? Prints Markdown tables.

scripts/env python benchmarks/accuracy.py [NAME…]     the problems of references.py, at 0.1%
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
from drawn import draw
from references import ON_THE_SQUARE, REFERENCES, regular

from mongeampere import Problem, Solution, ToleranceNotReached, solve
from mongeampere.base.files import write_text
from mongeampere.problem.fields import Determinant, Formula

# Shares of the range of u. With no exact solution the judge is a solve ten times as accurate.
EXACT_TOL, JUDGED_TOL, JUDGE_TOL = 0.003, 0.02, 0.002
SIDES = (*range(5, 41), 300, 3000)


def to_tolerance(problem: Problem, tol: float) -> Solution:
    try:
        return solve(problem, tol=tol)
    except ToleranceNotReached as error:
        return error.solution


def verdict(record: dict[str, Any], error: float) -> str:
    return "refused" if not record["tol_reached"] else "met" if error <= record["tol"] else "MISSED"


def reference_row(name: str) -> dict[str, Any]:
    f, domain, centre, value = REFERENCES[name]
    known = {centre: value, **(ON_THE_SQUARE if name == "square" else {})}
    problem = Problem(f=f, g=0, domain=domain)
    default, accurate = solve(problem), to_tolerance(problem, -1e-3 * value)
    errors = [abs(s.probe(list(known)) - list(known.values())).max() for s in (default, accurate)]
    return {
        "problem": name,
        "default: error": f"{errors[0] / -value:.2%}",
        "its estimate": f"{default.record['estimated_error'] / -value:.2%}",
        "`--tol`: error": f"{errors[1] / -value:.3%}",
        "vertices": f"{accurate.record['vertices']:,}",
        "seconds": f"{accurate.record['seconds']:.0f}",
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
        rows = [reference_row(name) for name in args.names or REFERENCES]
    table = pd.DataFrame(rows)
    print(table.to_markdown(index=False, floatfmt=".3g"))
    if args.names == ["drawn"]:
        ratios = table["estimate / error"]
        print(
            f"\nThe default solve's estimate is at least the error in {(ratios >= 1).mean():.1%}; "
            f"the least ratio is {ratios.min():.2f} and the median {ratios.median():.2f}."
        )
    return int(any(row.get("result") == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
