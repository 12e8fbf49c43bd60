"""Refuse a solve that cannot fit."""

import platform
from typing import Any

from mongeampere.backend import startup
from mongeampere.base import cost, runtime
from mongeampere.geometry.domain import Domain
from mongeampere.problem.settings import Settings


def require_memory(domain: Domain, settings: Settings, comm: Any, is_the_papers: bool) -> None:
    vertices = settings.max_vertices or domain.vertex_count(settings.level)
    what = f"a budget of {vertices} vertices" if settings.adapt else f"level {settings.level}"
    solver = "lu" if settings.adapt else cost.solver_for(settings.solver_parameters, is_the_papers)
    ranks, machines = _ranks_and_machines(comm)
    needed = cost.memory_mb(vertices, settings.degree, ranks, solver)
    available = min(machines * cost.machine_memory_mb(), ranks * cost.address_space_mb())
    cost.require_memory(what, needed, available)


def _ranks_and_machines(comm: Any = None) -> tuple[int, int]:
    """Of the communicator, by default of all ranks."""
    if comm is None and not (runtime.is_launched() and startup.has_firedrake()):
        return 1, 1
    comm = comm or runtime.start_mpi()
    return comm.size, len(set(comm.allgather(platform.node())))
