"""Cells grouped into jobs that share their start-up and their meshes, and what each job needs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from mongeampere.base import cost
from mongeampere.study.grid import Cell, Study

# A job is filled to this time. Longer ones would share more, and balance worse.
_BATCH_SECONDS = 480
_MPI_EFFICIENCY = 0.6  # benchmarks/ranks.py gives 0.53 to 0.69
_STRETCHED_VERTICES = 10_000  # assumed for an entry of an ε-table
_MARGIN = 1.1  # on a cluster, which kills a job that exceeds its memory
# SLURM's plugin keeps two Snakemake processes in a job, and a cold kernel cache adds compilers.
_PLUGIN_MB, _COMPILER_MB = 450, 350


def vertices(study: Study, cell: Cell) -> int:
    if cell.continues_table:  # as many as have the unknowns of a refined mesh of degree 2
        return 16 * min(study.config.adaptive_vertices, _STRETCHED_VERTICES)
    if cell.level is None:  # with the uniform meshes that it is compared with
        return 16 * study.config.adaptive_vertices
    return study.subjects[cell.subject].domain.vertex_count(cell.level)


def ranks(study: Study, cell: Cell) -> int:
    if not study.run.on_cluster or cell.is_adaptive:
        return 1
    nodes = vertices(study, cell) * study.subjects[cell.subject].method.degree ** 2
    return max(1, min(nodes // study.config.vertices_per_rank, study.config.max_ranks))


def work(study: Study, cells: Iterable[Cell]) -> float:
    """The seconds of one core that the solves take."""
    degrees = {name: subject.method.degree for name, subject in study.subjects.items()}
    return sum(cost.solve_seconds(vertices(study, cell), degrees[cell.subject]) for cell in cells)


@dataclass(frozen=True)
class Batch:
    study: Study
    name: str
    cells: list[Cell]
    ranks: int = 1

    @property
    def _size(self) -> tuple[int, int]:
        degree = self.study.subjects[self.cells[0].subject].method.degree
        return max(vertices(self.study, cell) for cell in self.cells), degree

    @property
    def memory_mb(self) -> float:
        subject = self.study.subjects[self.cells[0].subject]
        solver = cost.solver_for(subject.method.solver_parameters, subject.is_policy_iteration)
        return cost.memory_mb(*self._size, self.ranks, solver)

    @property
    def seconds(self) -> float:
        one_rank = cost.setup_seconds(*self._size) + work(self.study, self.cells)
        return one_rank / max(1, _MPI_EFFICIENCY * self.ranks)

    def requested_mb(self, attempt: int) -> int:
        needed = self.memory_mb
        if self.study.run.on_cluster:
            needed = _MARGIN * needed + _PLUGIN_MB + _COMPILER_MB * self.ranks
        return math.ceil(needed * 2 ** (attempt - 1))

    def requested_minutes(self, attempt: int) -> int:
        return math.ceil((5 + 2.5 * self.seconds / 60) * 2 ** (attempt - 1))


def single(study: Study, cell: Cell) -> Batch:
    return Batch(study, cell.name, [cell])


def make_batches(study: Study) -> dict[str, Batch]:
    """The levels of one ε stay together, since each is the start of the next."""
    batches = [single(study, cell) for cell in study.adaptive_cells if not cell.continues_table]
    for subject in study.subjects.values():
        if cells := study.stretched_cells(subject):
            batches.append(Batch(study, f"{subject.name}_stretched", cells))
        groups: dict[int, dict[float, list[Cell]]] = defaultdict(lambda: defaultdict(list))
        for cell in study.cells(subject):
            groups[ranks(study, cell)][cell.eps].append(cell)
        for count, by_eps in groups.items():
            chains = [by_eps[eps] for eps in sorted(by_eps)]
            seconds = sum(work(study, chain) for chain in chains) / count
            parts = min(math.ceil(seconds / _BATCH_SECONDS), len(chains))
            for part in range(parts):
                cells = [cell for chain in chains[part::parts] for cell in chain]
                batches.append(
                    Batch(study, f"{subject.name}_ranks{count}_part{part + 1}", cells, count)
                )
    return {batch.name: batch for batch in batches}


def job_named(study: Study, name: str) -> Batch:
    """A batch, or else one cell."""
    return make_batches(study).get(name) or single(study, study.cell_named(name))
