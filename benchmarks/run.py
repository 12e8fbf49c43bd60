"""Measure whole processes, one after another, and write tables and a figure.

scripts/env python benchmarks/run.py [--finest 9] [--results results/benchmark]

Finished measurements are kept in measurements.json, so an interrupted run resumes.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from mongeampere.base.files import write_text
from mongeampere.problem.examples import EXAMPLES

import summary  # isort: skip

HERE = Path(__file__).parent
EPS = 2**-11
SMOOTH = "exp((x^2 + y^2)/2)"
PEER_PROBLEMS = {**{name: EXAMPLES[name] for name in ("ex1", "ex2", "ex4")}, "smooth": SMOOTH}
# The command line, followed by its time by phase.
OURS = """
import json, sys
from mongeampere import cli
from mongeampere.base import runtime
from mongeampere.base import timing
status = cli.main(["solve", "--json", "--quiet", *sys.argv[1:]])
if runtime.launcher_rank() == 0:
    print(json.dumps({"phases": timing.seconds}))
sys.exit(status)
"""


def ours(*arguments: object) -> list[str]:
    return [sys.executable, "-c", OURS, *map(str, arguments)]


def script(name: str, *arguments: object) -> list[str]:
    return [sys.executable, str(HERE / name), *map(str, arguments)]


def measure(
    command: list[str], keys: tuple[str, ...] = ("Linferr", "vertices", "newton_steps", "phases")
) -> dict:
    """Under mpiexec the peak memory is that of the largest rank."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    lines = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    found = {key: value for line in lines for key, value in json.loads(line).items()}
    kept = {key: found[key] for key in keys if key in found}
    return {
        **kept,
        "seconds": time.perf_counter() - started,
        "peak_gb": usage.ru_maxrss * 1024 / 1e9,
    }


def cases(finest: int) -> dict[tuple[str, str, int], list[str]]:
    """(solver, problem, size) → command."""
    commands = {}
    for name in ("ex3", "ex4"):
        for level in range(6, finest + 2):
            commands["ours", name, level] = ours("--example", name, "--eps", EPS, "--level", level)
            if level <= finest:
                commands["baseline", name, level] = script("baseline.py", name, EPS, level)
    for level in range(finest - 1, finest + 2):
        commands["two ranks", "ex4", level] = [
            "mpiexec",
            "-n",
            "2",
            *commands["ours", "ex4", level],
        ]
    for name, u in PEER_PROBLEMS.items():
        common = (f"--u={u}", "--eps", 1e-4)
        for level in (4, 6, 8):
            commands["degree 1", name, level] = ours(*common, "--level", level)
            commands["degree 2", name, level - 1] = ours(
                *common, "--level", level - 1, "--degree", 2
            )
        for budget in (1000, 8000):
            adaptive = (*common, "--adapt", "--max-vertices", budget)
            commands["adaptive, degree 1", name, budget] = ours(*adaptive)
            commands["adaptive, degree 2", name, budget // 2] = ours(
                *adaptive[:-1], budget // 2, "--degree", 2
            )
        for cells in (16, 32, 64):
            commands["agd", name, cells] = script("peer.py", u, cells, 30)
    return commands


def warm_up() -> None:
    for command in (
        script("baseline.py", "ex3", EPS, 2),
        script("baseline.py", "ex4", EPS, 2),
        ["mpiexec", "-n", "2", *ours("--example=ex4", "--level=5")],
        *(ours("--example=ex4", "--level=5", "--degree", degree) for degree in (1, 2)),
        *(ours("--example=ex4", "--adapt", "--max-vertices=300", "--degree", k) for k in (1, 2)),
    ):
        measure(command)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--finest", type=int, default=9, help="the baseline's; ours goes one further"
    )
    parser.add_argument("--results", type=Path, default=Path("results/benchmark"))
    args = parser.parse_args()
    store = args.results / "measurements.json"
    rows = json.loads(store.read_text()) if store.exists() else []
    done = {(row["solver"], row["problem"], row["size"]) for row in rows}
    due = {key: command for key, command in cases(args.finest).items() if key not in done}
    if due:
        warm_up()
    for (solver, problem, size), command in due.items():
        rows.append({"solver": solver, "problem": problem, "size": size, **measure(command)})
        print(f"{solver}, {problem}, {size}: {rows[-1]['seconds']:.1f} s", file=sys.stderr)
        write_text(store, json.dumps(rows, indent=1))
    summary.write(rows, args.results)


if __name__ == "__main__":
    main()
