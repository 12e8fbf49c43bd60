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
    """Raise InputError if the model of base/cost.py predicts more memory than there is."""
    if settings.adapt:
        what = f"a budget of {settings.budget} vertices"
        vertices = settings.budget
    else:
        what = f"level {settings.level}"
        vertices = domain.vertex_count(settings.level)
    size = cost.Size(
        vertices, settings.degree, settings.adapt, is_policy_iteration, settings.solver_parameters
    )
    available = _memory_of_each_rank(comm)
    ranks = len(available)
    cost.require_memory(what, cost.memory_mb(size, ranks), ranks * min(available))


def _memory_of_each_rank(comm: Any = None) -> list[float]:
    """Divide each node's memory among its ranks, and list the parts of all ranks."""
    limits = [(runtime.node_name(), cost.machine_memory_mb(), cost.address_space_mb())]
    if (comm := ranks_of(comm)) is not None:
        limits = comm.allgather(limits[0])
    ranks_on = Counter(node for node, _, _ in limits)
    return [min(memory / ranks_on[node], own) for node, memory, own in limits]
