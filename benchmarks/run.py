"""Measure whole processes, one after another, and write tables and a figure.

scripts/env python benchmarks/run.py [--finest 9] [--results results/benchmark]

Finished measurements are kept in measurements.json, so an interrupted run resumes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mongeampere.base import runtime
from mongeampere.base.files import write_text
from mongeampere.geometry.domain import make_domain
from mongeampere.problem.examples import EXAMPLES

import summary  # isort: skip
from references import REFERENCES  # isort: skip

#: (solver, problem, size) → command
Cases = dict[tuple[str, str, float], list[str]]

HERE = Path(__file__).parent
MPIEXEC = ["mpiexec", "-n", "2"]
EPS = 2**-11
SMOOTH = "exp((x^2 + y^2)/2)"
WITH_EXACT_U = {**{name: EXAMPLES[name] for name in ("ex1", "ex2", "ex4")}, "smooth": SMOOTH}
WITH_REFERENCE = ("square", "hexagon")
# For each problem, far enough apart to give two meshes.
TOLERANCES = {"ex1": (1e-3, 1e-5), "ex2": (1e-2, 1e-4), "smooth": (1e-3, 1e-5)}
USUAL_TOLERANCES = (1e-2, 1e-3)
# The command line, followed by its time by phase. Only the process that has solved has any.
OURS = """
import json, sys
from mongeampere import cli
from mongeampere.base import runtime, timing
status = cli.main()
if timing.seconds and runtime.launcher_rank() == 0:
    print(json.dumps({"phases": timing.seconds}))
sys.exit(status)
"""
KEPT = ("Linferr", "probes", "vertices", "newton_steps", "linear_solver", "phases")


def ours(*arguments: object) -> list[str]:
    return [sys.executable, "-c", OURS, "solve", "--json", "--quiet", *map(str, arguments)]


def script(name: str, *arguments: object) -> list[str]:
    return [sys.executable, str(HERE / name), *map(str, arguments)]


def measure(command: list[str], kept: tuple[str, ...] = KEPT) -> dict:
    """Under mpiexec the peak memory is that of the largest rank."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    lines = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    found = {key: value for line in lines for key, value in json.loads(line).items()}
    return {
        **{key: found[key] for key in kept if key in found},
        "seconds": time.perf_counter() - started,
        "without start-up": found.get("seconds"),
        "peak_gb": usage.ru_maxrss * 1024 / 1e9,
    }


def warm(command: list[str]) -> dict:
    """A measurement that had to compile a kernel is made again."""
    cache = Path(os.environ.get("FIREDRAKE_CACHE_DIR") or runtime.cache_folder() / "kernels")
    before = set(cache.rglob("*.so"))
    found = measure(command)
    return found if set(cache.rglob("*.so")) <= before else measure(command)


def speed_cases(finest: int, mesh_file: Path) -> Cases:
    commands: Cases = {}
    for name in ("ex3", "ex4"):
        for level in range(max(finest - 3, 1), finest + 2):
            commands["ours", name, level] = ours("--example", name, "--eps", EPS, "--level", level)
            if level <= finest:
                commands["baseline", name, level] = script("baseline.py", name, EPS, level)
    for level in range(finest - 1, finest + 2):
        commands["two ranks", "ex4", level] = [*MPIEXEC, *commands["ours", "ex4", level]]
    commands["level", "smooth", finest] = ours(f"--u={SMOOTH}", "--level", finest)
    commands["mesh file", "smooth", finest] = ours(f"--u={SMOOTH}", "--domain", mesh_file)
    return commands


def peer_cases() -> Cases:
    problems = {name: [f"--u={u}"] for name, u in WITH_EXACT_U.items()}
    for name in WITH_REFERENCE:
        f, domain, (x, y), _ = REFERENCES[name]
        shape = domain if isinstance(domain, str) else json.dumps(domain)
        problems[name] = [f"--f={f}", "--g=0", f"--domain={shape}", f"--probe={x},{y}"]
    commands: Cases = {}
    for name, problem in problems.items():
        fixed = (*problem, "--eps", 1e-4, "--no-estimate")
        for degree in (1, 2):
            method = (*fixed, "--degree", degree)
            for level in (5 - degree, 7 - degree, 9 - degree):
                commands[f"degree {degree}", name, level] = ours(*method, "--level", level)
            for budget in (1000 // degree, 8000 // degree):
                adaptive = ours(*method, "--adapt", "--max-vertices", budget)
                commands[f"adaptive, degree {degree}", name, budget] = adaptive
        for tol in TOLERANCES.get(name, USUAL_TOLERANCES):
            commands["--tol", name, tol] = ours(*problem, "--tol", tol)
        for cells in (16, 32, 64):
            commands["agd", name, cells] = script(
                "peer.py", WITH_EXACT_U.get(name, name), cells, 30
            )
    return commands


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
    with tempfile.TemporaryDirectory() as folder:
        mesh_file = Path(folder, "square.msh")
        cases = speed_cases(args.finest, mesh_file) | peer_cases()
        due = {key: command for key, command in cases.items() if key not in done}
        if due:
            vertices = make_domain("square").vertex_count(args.finest)
            subprocess.run(script("unstructured.py", mesh_file, vertices), check=True)
        for (solver, problem, size), command in due.items():
            rows.append({"solver": solver, "problem": problem, "size": size, **warm(command)})
            print(f"{solver}, {problem}, {size}: {rows[-1]['seconds']:.1f} s", file=sys.stderr)
            write_text(store, json.dumps(rows, indent=1))
    summary.write(rows, args.results)


if __name__ == "__main__":
    main()
