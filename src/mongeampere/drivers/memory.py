"""Refuse a solve that cannot fit."""

from collections import Counter
from typing import Any

from mongeampere.base import cost, runtime
from mongeampere.drivers.ranks import ranks_of
from mongeampere.geometry.domain import Domain
from mongeampere.problem.settings import Settings


def require_memory(
    domain: Domain, settings: Settings, comm: Any, is_policy_iteration: bool
) -> None:
    ranks = _memory_of_each_rank(comm)
    if settings.adapt:
        what = f"a budget of {settings.budget} vertices"
        needed = cost.adaptive_memory_mb(settings.budget, settings.degree, len(ranks))
    else:
        what = f"level {settings.level}"
        solver = cost.solver_for(settings.solver_parameters, is_policy_iteration)
        vertices = domain.vertex_count(settings.level)
        needed = cost.memory_mb(vertices, settings.degree, len(ranks), solver)
    cost.require_memory(what, needed, len(ranks) * min(ranks))


def _memory_of_each_rank(comm: Any = None) -> list[float]:
    """Return each rank's share of its node's memory, on all ranks of `comm` or the world."""
    limits = [(runtime.node_name(), cost.machine_memory_mb(), cost.address_space_mb())]
    if (comm := ranks_of(comm)) is not None:
        limits = comm.allgather(limits[0])
    ranks_on = Counter(node for node, _, _ in limits)
    return [min(memory / ranks_on[node], own) for node, memory, own in limits]
