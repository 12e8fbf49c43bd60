"""Do the estimates and `tol` keep their promises? Prints Markdown tables.

scripts/env python benchmarks/accuracy.py [NAME…]     the problems of references.py, at --percent
scripts/env python benchmarks/accuracy.py rough       oscillating and singular data, at --percent
scripts/env python benchmarks/accuracy.py shapes      f = 1 on polygons from a seed, at --percent
scripts/env python benchmarks/accuracy.py jumps       small jumps on a steep f, likewise
scripts/env python benchmarks/accuracy.py cones       one point mass, likewise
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

import cones
import drawn
import numpy as np
import pandas as pd
from references import POLYGONS, REFERENCES, regular

from mongeampere import Problem, Solution, ToleranceNotReached, solve
from mongeampere.base.files import write_text
from mongeampere.geometry.domain import make_domain

SIDES = (*range(5, 41), 300, 3000)
PERCENTS = (1, 0.3, 0.1, 0.3, 0.03)  # for drawn problems, in turn
DRAWS = {"shapes": drawn.draw_polygon, "jumps": drawn.draw_small_jump, "cones": cones.draw}
ROUGH = (
    lambda: drawn.radial("oscillating f", "1 + 0.95 cos(150 R^2)"),
    lambda: drawn.cap(0.9),
    lambda: drawn.radial("f singular at the rim", "1/sqrt(1 - R^2)"),
    lambda: drawn.radial("a pole", "1/R"),
    lambda: drawn.radial("a ring of width 0.002", "1 + 500 exp(-((R - 0.5)/0.001)^2)"),
    lambda: drawn.polygon("a needle", [[0, 0], [1, 0], [0.6, 0.002]]),
)


def to_tolerance(problem: Problem, tol: float | str) -> Solution:
    try:
        return solve(problem, tol=tol)
    except ToleranceNotReached as error:
        return error.solution


def reference(name: str) -> drawn.Drawn:
    """Return a problem of references.py, with u all over its domain; the jump's at one point."""
    if name in POLYGONS:
        return drawn.polygon(name, POLYGONS[name])
    f, domain, centre, value = REFERENCES[name]
    given, boundary = {"f": f, "g": 0, "domain": domain}, make_domain(domain).boundary
    if boundary.curved:
        radii = np.r_[np.linspace(0, 1, 100), 1 - np.geomspace(1e-7, 0.01, 100)].repeat(100)
        points = radii[:, None] * boundary.along(np.random.default_rng(0).uniform(0, 6, len(radii)))
        power = 0.5 if name == "hemisphere" else 1
        return drawn.Drawn(name, given, points, value * (1 - radii**2) ** power)
    if f == 1:
        return drawn.polygon(name, boundary.corners)
    return drawn.Drawn(name, given, np.array([centre]), np.array([value]))


def judged(known: drawn.Drawn, percent: float) -> dict[str, Any]:
    """Solve by default and to a tolerance. With no exact u, a far finer solve is the judge."""
    problem, values = Problem(**known.given), known.values
    default = solve(problem)
    accurate = to_tolerance(problem, f"{max(percent, 1) if values is None else percent}%")
    record = accurate.record
    if values is None:
        values = to_tolerance(problem, record["estimated_error"] / 10).probe(known.points)
    errors = [abs(each.probe(known.points) - values).max() for each in (default, accurate)]
    spread, is_met = record["umax"] - record["umin"], errors[1] <= record["tol"]
    return {
        "problem": known.name,
        "default: error": f"{errors[0] / spread:.2%}",
        "estimate / error": default.record["estimated_error"] / errors[0],
        "`--tol`: error": f"{errors[1] / spread:.4%}",
        "`--tol`: estimate / error": record["estimated_error"] / errors[1],
        "vertices": f"{record['vertices']:,}",
        "seconds": record["seconds"],
        "result": "refused" if not record["tol_reached"] else "met" if is_met else "MISSED",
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
    """Take the least of three times each, without start-up."""
    f, domain, *_ = REFERENCES[name]

    def seconds(estimate: bool) -> float:
        started = time.process_time()
        solve(Problem(f=f, g=0, domain=domain), estimate=estimate)
        return time.process_time() - started

    without, with_it = np.min([[seconds(False), seconds(True)] for _ in range(3)], axis=0)
    return {"problem": name, "seconds": without, "added": f"{with_it / without - 1:.0%}"}


def drawn_rows(seed: int, numbers: range, folder: Path) -> list[dict[str, Any]]:
    rows = []
    for number in numbers:
        path = folder / f"seed{seed}_{number}.json"
        if not path.exists():
            started = time.perf_counter()
            row = judged(drawn.draw(seed, number), PERCENTS[number % len(PERCENTS)])
            write_text(path, json.dumps({"number": number, **row}))
            print(f"{number}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
        rows.append(json.loads(path.read_text()))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--percent", type=float, default=0.1, help="of the range of u")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--numbers", type=int, nargs="+", default=[60], help="as for range")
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
        if len(args.names) == 1 and args.names[0] in DRAWS:
            generators = (np.random.default_rng([args.seed, k]) for k in range(*args.numbers))
            problems = map(DRAWS[args.names[0]], generators)
        elif args.names == ["rough"]:
            problems = (make() for make in ROUGH)
        else:
            problems = map(reference, args.names or [*REFERENCES, *POLYGONS])
        rows = [judged(known, args.percent) for known in problems]
    table = pd.DataFrame(rows)
    print(table.to_markdown(index=False, floatfmt=".3g"))
    for column in table.filter(like="estimate / error"):
        ratios = table[column]
        print(f"\n{column}: least {ratios.min():.2f}, median {ratios.median():.2f}")
    return int(any(row.get("result") == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
