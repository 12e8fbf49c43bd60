"""python benchmarks/ranks.py RANKS,RANKS,… CASE …: time, steps and memory on several ranks.

A case is an example and a level, such as ex4:9; `transport:9`; or a mesh file, with f = 1. Time and
memory are those beyond start-up, which a small solve of the same kind stands for. The ranks `1+1`
are two separate solves side by side: no two ranks can be more efficient on the same cores.
"""

import json
import os
import resource
import subprocess
import sys
import time
import warnings

import psutil

from mongeampere import Problem, solve, transport
from mongeampere.base import runtime
from mongeampere.base.ending import run_command

PEAK = "1 + 3*exp(-20*((x - 0.4)^2 + (y - 0.5)^2))"


def record_of(case: str, is_small: bool) -> dict:
    name, _, level = case.partition(":")
    if name == "transport":
        return transport(
            source=PEAK, target="1 + x*y", level=5 if is_small else int(level), degree=1
        ).record
    if level:
        return solve(Problem.example(name), level=5 if is_small else int(level), eps=2**-11).record
    problem = Problem(f=1, g=0, domain="square" if is_small else name)
    return solve(problem, level=5 if is_small else 0, degree=1).record


def measure(case: str) -> int:
    warnings.filterwarnings("ignore", "the estimated error")
    record_of(case, is_small=True)
    world = runtime.start_mpi()
    before = psutil.Process().memory_info().rss
    world.barrier()
    started = time.perf_counter()
    record = record_of(case, is_small=False)
    seconds = time.perf_counter() - started
    used = world.allgather(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    row = {
        "case": case,
        "ranks": world.size,
        "seconds": round(seconds, 1),
        "largest MB": round(max(used) / 1e6),
        "all MB": round(sum(used) / 1e6),
        **{key: record.get(key) for key in ("newton_steps", "krylov_steps")},
        "error": record.get("Linferr", record.get("estimated_error")),
    }
    if world.rank == 0:
        print(json.dumps(row), flush=True)
    return 0


def launch(ranks: str, case: str) -> None:
    command = [sys.executable, __file__, "measure", case]
    if ranks not in ("1", "1+1"):
        shares_cores = str(int(int(ranks) > (os.cpu_count() or 1)))
        options = ["--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle"]
        command = ["mpiexec", *options, shares_cores, "-n", ranks, *command]
    processes = [subprocess.Popen(command) for _ in ranks.split("+")]
    if sum(abs(process.wait()) for process in processes):
        sys.exit(f"{case} failed on {ranks} ranks")


if __name__ == "__main__":
    if sys.argv[1] == "measure":
        sys.exit(run_command(lambda: measure(sys.argv[2]), owns_process=True))
    for case in sys.argv[2:]:
        for ranks in sys.argv[1].split(","):
            launch(ranks, case)
