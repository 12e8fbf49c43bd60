"""Refuse a solve that cannot fit."""

from typing import Any

from mongeampere.base import cost, runtime
from mongeampere.problem.geometry.domain import Domain
from mongeampere.problem.settings import Settings


def require_memory(domain: Domain, settings: Settings, comm: Any) -> None:
    vertices = settings.max_vertices or domain.vertex_count(settings.level)
    what = f"a budget of {vertices} vertices" if settings.adapt else f"level {settings.level}"
    direct = settings.adapt or settings.solver_parameters.get("pc_type") == "lu"
    ranks, machines = runtime.ranks_and_machines(comm)
    needed = cost.memory_mb(vertices, settings.degree, ranks, direct)
    available = min(machines * cost.machine_memory_mb(), ranks * cost.address_space_mb())
    cost.require_memory(what, needed, available)
