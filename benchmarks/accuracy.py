"""Does `tol` keep its promise? Prints a Markdown table; the exact solution serves as judge only.

scripts/env python benchmarks/accuracy.py [NAME…]
"""

import sys

from mongeampere import Problem, ToleranceNotReached, solve
from mongeampere.problem.examples import EXAMPLES

TRIANGLE = {"polygon": [[0, 0], [2, 0.3], [0.8, 1.5]]}
PENTAGON = {"polygon": [[0, 0], [1, -0.2], [1.5, 0.6], [0.7, 1.3], [-0.2, 0.8]]}
PROBLEMS = {
    **{name: (u, "square") for name, u in EXAMPLES.items()},
    "smooth": ("exp((x^2 + y^2)/2)", "square"),
    "smooth-triangle": ("exp((x^2 + y^2)/4)", TRIANGLE),
    "smooth-disc": ("cosh(x) + (y + x/3)^2", "disc"),
    "anisotropic": ("5 cosh(x + y/2) + (y - x/2)^2/500", "square"),
    "degenerate": ("max(hypot(x - 0.5, y - 0.5) - 0.2, 0)^2/2", PENTAGON),
    "ruled": ("(x + y/3)^2/2", "disc"),
    "singular-side": ("x^(3/2) + y^2", "square"),
    "steep-disc": ("-sqrt(1.01 - x^2 - y^2)", "disc"),
    "singular-disc": ("(1 - x^2 - y^2)^(3/2)/3 + x^2 + y^2", "disc"),
    "singular-corner": ("x^2 + y^2 + hypot(x, y)^1.2", TRIANGLE),
}


def row(name: str, tol: float) -> tuple[str, bool]:
    u, domain = PROBLEMS[name]
    try:
        record = solve(Problem(u=u, domain=domain), tol=tol).record
    except ToleranceNotReached as error:
        record = error.solution.record
    kept = record["superr"] <= tol or not record["tol_reached"]
    cells = (
        name,
        f"{tol:g}",
        f"{record['eps']:.1e}",
        f"{record['vertices']:,}",
        f"{record['superr']:.1e}",
        f"{record['estimated_error']:.1e}",
        f"{record['estimated_error'] / record['superr']:.1f}",
        f"{record['seconds']:.0f}",
        "refused" if not record["tol_reached"] else "met" if kept else "MISSED",
    )
    return f"| {' | '.join(cells)} |", kept


def main(names: list[str]) -> int:
    print(
        "| problem | T | ε | vertices | `superr` | `estimated_error` | ratio | seconds | result |"
    )
    print("| --- " * 9 + "|")
    all_kept = True
    for name in names or PROBLEMS:
        for tol in (1e-2, 1e-3):
            line, kept = row(name, tol)
            all_kept &= kept
            print(line, flush=True)
    return 0 if all_kept else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
