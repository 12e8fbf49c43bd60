"""Cells grouped into jobs that share their start-up and their meshes, and what each job needs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from mongeampere.base import cost
from mongeampere.study.grid import Cell, Study, Subject

# A job is filled to this time. Longer ones would share more, and balance worse.
_BATCH_SECONDS = 480
_MPI_EFFICIENCY = 0.6  # benchmarks/ranks.py gives 0.53 to 0.69
# An adaptive solve takes about as long as a uniform one with so many times its vertex budget.
_ADAPTIVE_WORK, _STRETCHED_WORK = 32, 16
# It is compared with uniform meshes of up to so many times its vertex budget.
_LARGEST_COMPARED_MESH = 16
_MARGIN = 1.1  # on a cluster, which kills a job that exceeds its memory
# SLURM's plugin keeps two Snakemake processes in a job, and a cold kernel cache adds compilers.
_PLUGIN_MB, _COMPILER_MB = 450, 350


def _size(study: Study, cell: Cell) -> tuple[int, int]:
    """Return the vertices and the degree of a uniform solve that takes as long as this cell."""
    subject, budget = study.subjects[cell.subject], study.config.adaptive_vertices
    if cell.continues_table:
        return _STRETCHED_WORK * budget, 1
    if cell.level is None:  # with the uniform meshes that it is compared with
        return _ADAPTIVE_WORK * budget, subject.degree
    return subject.domain.vertex_count(cell.level), subject.degree


def work(study: Study, cells: Iterable[Cell]) -> float:
    """Predict the seconds of one core that the solves take."""
    return sum(cost.solve_seconds(*_size(study, cell)) for cell in cells)


def memory_mb(study: Study, cell: Cell, ranks: int) -> float:
    """Predict the peak of memory of one solve, summed over its ranks."""
    subject = study.subjects[cell.subject]
    budget = study.config.adaptive_vertices
    if cell.continues_table:
        return cost.memory_mb(cost.Size(budget, degree=2, is_adaptive=True), ranks)
    if cell.level is None:
        vertices = _LARGEST_COMPARED_MESH * budget
    else:
        vertices = subject.domain.vertex_count(cell.level)
    uniform = cost.Size(
        vertices,
        subject.degree,
        is_policy_iteration=subject.is_policy_iteration,
        solver_parameters=subject.method.solver_parameters,
    )
    sizes = [uniform]
    if cell.is_adaptive:  # it is compared with uniform meshes
        sizes.append(cost.Size(budget, subject.degree, is_adaptive=True))
    return max(cost.memory_mb(size, ranks) for size in sizes)


@dataclass(frozen=True)
class Batch:
    """Cells of one subject that one job solves."""

    study: Study
    name: str
    cells: list[Cell]
    ranks: int = 1
    on_cluster: bool = False

    @property
    def seconds(self) -> float:
        setup = max((cost.setup_seconds(*_size(self.study, c)) for c in self.cells), default=0)
        return (setup + work(self.study, self.cells)) / max(1, _MPI_EFFICIENCY * self.ranks)

    def requested_mb(self, attempt: int) -> int:
        needed = max((memory_mb(self.study, cell, self.ranks) for cell in self.cells), default=1)
        if self.on_cluster:
            needed = _MARGIN * needed + _PLUGIN_MB + _COMPILER_MB * self.ranks
        return math.ceil(needed * 2 ** (attempt - 1))

    def requested_minutes(self, attempt: int) -> int:
        return math.ceil((5 + 2.5 * self.seconds / 60) * 2 ** (attempt - 1))


def make_batches(study: Study, on_cluster: bool) -> Iterator[Batch]:
    """Share out all cells of the grid, whether they are due or not."""
    for subject in study.subjects.values():
        if cell := study.adaptive_cell(subject):
            yield Batch(study, cell.name, [cell], 1, on_cluster)
        if cells := study.stretched_cells(subject):
            yield Batch(study, f"{subject.name}_stretched", cells, 1, on_cluster)
        yield from _uniform_batches(study, subject, on_cluster)


def _uniform_batches(study: Study, subject: Subject, on_cluster: bool) -> Iterator[Batch]:
    """The levels of one ε stay together, since each is the start of the next."""
    groups: dict[int, dict[float, list[Cell]]] = defaultdict(lambda: defaultdict(list))
    for cell in subject.cells:
        ranks = _ranks(study, cell) if on_cluster else 1
        groups[ranks][cell.eps].append(cell)
    for ranks, by_eps in groups.items():
        chains = [by_eps[eps] for eps in sorted(by_eps)]
        seconds = sum(work(study, chain) for chain in chains) / ranks
        parts = min(math.ceil(seconds / _BATCH_SECONDS), len(chains))
        for part in range(parts):
            cells = [cell for chain in chains[part::parts] for cell in chain]
            name = f"{subject.name}_ranks{ranks}_part{part + 1}"
            yield Batch(study, name, cells, ranks, on_cluster)


def _ranks(study: Study, cell: Cell) -> int:
    vertices, degree = _size(study, cell)
    wanted = vertices * degree**2 // study.config.vertices_per_rank
    return max(1, min(wanted, study.config.max_ranks))
