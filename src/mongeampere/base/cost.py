"""The time and memory that a solve needs, from a model fitted to measured solves.

The memory is a tenth above that of the paper's hardest ε, for jobs with several ε. The time is a
quarter above the mean over the paper's ε, on a busy machine. Both rest on levels 9 to 11.
"""

import math
import os
import re
import resource
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from mongeampere.base.errors import InputError
from mongeampere.base.solver_options import asks_for_lu

#: For Python and Firedrake, on each rank.
START_MB = 380
_LU_MB_PER_NODE = 8e-3
_FGMRES_MB_PER_NODE = 3.8e-3
_GCR_MB_PER_NODE = 2.45e-3  # fewer vectors than FGMRES, and factors in single precision
#: Smoothers overlap on the levels where a rank's strip of the mesh has fewer nodes across it.
OVERLAPPING_WIDTH = 64
# benchmarks/ranks.py measures these two.
_MPI_FACTOR = 1.3
_OVERLAP_MB_PER_NODE = 2.4e-3

_START_SECONDS = 5
_MESH_SECONDS_PER_NODE = 1.2e-5
_SOLVE_SECONDS_PER_NODE = 3e-5
# Against degree 1, for each node: the matrices have more entries in a row.
_DEGREE_FACTOR = {1: 1.0, 2: 1.15, 3: 1.3}


@dataclass(frozen=True)
class Size:
    """All that the memory of a solve depends on, apart from the number of ranks."""

    vertices: int  # of the mesh, or the budget of an adaptive solve
    degree: int
    is_adaptive: bool = False
    is_policy_iteration: bool = True  # f = f(x, y), with Dirichlet data
    solver_parameters: Mapping[str, Any] = field(default_factory=dict)


def memory_mb(size: Size, ranks: int) -> float:
    """Predict the peak of memory, summed over the ranks."""
    nodes = _weighted_nodes(size.vertices, size.degree)
    beyond_start = _mb_per_node(size) * nodes
    if ranks > 1:
        overlapping_nodes = min(nodes, (OVERLAPPING_WIDTH * ranks) ** 2)
        beyond_start = _MPI_FACTOR * beyond_start + _OVERLAP_MB_PER_NODE * overlapping_nodes
    return START_MB * ranks + beyond_start


def _mb_per_node(size: Size) -> float:
    """Go by the linear solver that newton/strategy.py tries first on a large mesh."""
    if size.is_adaptive or asks_for_lu(size.solver_parameters):
        return _LU_MB_PER_NODE
    if size.is_policy_iteration and not size.solver_parameters:
        return _GCR_MB_PER_NODE
    return _FGMRES_MB_PER_NODE


def _weighted_nodes(vertices: int, degree: int) -> float:
    return vertices * degree**2 * _DEGREE_FACTOR[degree]


def setup_seconds(vertices: int, degree: int) -> float:
    return _START_SECONDS + _MESH_SECONDS_PER_NODE * _weighted_nodes(vertices, degree)


def solve_seconds(vertices: int, degree: int) -> float:
    """Predict the time for one ε on one rank, with the coarser levels."""
    return 0.3 + _SOLVE_SECONDS_PER_NODE * _weighted_nodes(vertices, degree)


def machine_memory_mb() -> float:
    """Return the machine's memory, or less if a control group or SLURM limits this process."""
    return min(psutil.virtual_memory().total / 1e6, *_slurm_limits(), *cgroup_limits())


def address_space_mb() -> float:
    """Return what `ulimit -v` lets this process fill. Some libraries crash at that limit."""
    limit, used = resource.getrlimit(resource.RLIMIT_AS)[0], psutil.Process().memory_info()
    return math.inf if limit == resource.RLIM_INFINITY else (limit - used.vms + used.rss) / 1e6


def _slurm_limits() -> Iterator[float]:
    def number(name: str) -> int:
        value = os.environ.get(name, "")
        return int(value) if value.isdigit() else 0

    cpus = number("SLURM_CPUS_ON_NODE") or number("SLURM_CPUS_PER_TASK") or 1
    stated = number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU") * cpus
    job = number("SLURM_JOB_ID")
    for mebibytes in [_allocated_mebibytes(job)] if job and not any(stated) else stated:
        yield mebibytes * 2**20 / 1e6 or math.inf  # 0 is all of the node


@cache
def _allocated_mebibytes(job: int) -> float:
    """Return SLURM's limit on each node, or 0 if it has none. A plain srun sets no variable."""
    command = ["squeue", "--noheader", f"--jobs={job}", "--Format=tres-alloc:500"]
    try:
        listing = subprocess.run(command, capture_output=True, text=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return 0
    found = re.search(r"\bmem=([\d.]+)([MGT]),.*?\bnode=(\d+)", listing)
    return float(found[1]) * 1024 ** "MGT".index(found[2]) / int(found[3]) if found else 0


def cgroup_limits(root: Path = Path("/")) -> Iterator[float]:
    """Find the limits of this process's control group and all around it, in version 1 or 2."""
    groups = ["0::/", "0:memory:/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        inner = Path(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            with suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / controllers / folder / file).read_text()) / 1e6


def require_memory(what: str, needed_mb: float, available_mb: float) -> None:
    if needed_mb > available_mb:
        raise InputError(
            f"{what} needs about {needed_mb / 1e3:,.1f} GB of memory and there are "
            f"{available_mb / 1e3:,.1f} GB; choose a smaller one, or more memory"
        )
