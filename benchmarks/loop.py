"""The time of one step in a loop of solves, whose f changes or moves by 1% each time.

scripts/env python benchmarks/loop.py [--no-start]
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from mongeampere import Problem, solve
from mongeampere.backend import startup

METHODS: dict[str, dict[str, Any]] = {
    "no estimate": {"estimate": False},
    "estimate": {},
    "tol 0.1%": {"tol": "0.1%"},
}
KINDS = "formula", "Function", "UFL", "moving peak"


def seconds(kind: str, options: dict[str, Any], steps: int, with_start: bool) -> float:
    """Return the mean over all steps but the first three, with the making of each Problem."""
    import firedrake as fd

    mesh, factor = fd.UnitSquareMesh(64, 64), fd.Constant(1)
    x, y = fd.SpatialCoordinate(mesh)
    function, times, solution = fd.Function(fd.FunctionSpace(mesh, "CG", 1)), [], None
    for step in range(steps):
        f = 1 + factor.assign(1 + 0.03 * step) * x**2 + y
        data = {
            "formula": f"1 + {float(factor)} x^2 + y",
            "Function": function.interpolate(f),
            "moving peak": f"1 + 10 exp(-50 ((x - {0.3 + 0.01 * step})^2 + (y - 0.5)^2))",
        }
        start, started = {"start": solution} if with_start else {}, time.perf_counter()
        solution = solve(Problem(f=data.get(kind, f), g=0), **options, **start)
        times.append(time.perf_counter() - started)
    return float(np.mean(times[3:] or times[-1:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--no-start", action="store_true", help="solve each step from nothing")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    startup.load_firedrake()
    table = {
        name: {kind: seconds(kind, options, args.steps, not args.no_start) for kind in KINDS}
        for name, options in METHODS.items()
    }
    print(pd.DataFrame(table).to_markdown(floatfmt=".3f"))


if __name__ == "__main__":
    main()
