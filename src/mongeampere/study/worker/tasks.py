"""What a job is to compute for one cell."""

from __future__ import annotations

from dataclasses import dataclass

from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Cell, Subject


@dataclass(frozen=True)
class Task:
    """The first rank works it out for all, since it alone holds the mesh of a file."""

    cell: Cell
    graph_level: int | None  # at whose vertices the record holds u_h
    #: For each series that ends in this cell and has no exact solution, its ε on each level.
    compared: dict[EpsRule, list[float]]

    @classmethod
    def of(cls, subject: Subject, cell: Cell) -> Task:
        if cell.level is None:
            return cls(cell, None, {})
        graph_level = min(cell.level, subject.picture_level) if subject.needs_graph(cell) else None
        compared = {
            rule: [each.eps for each in subject.series[rule]]
            for rule in subject.series_compared_in(cell)
        }
        return cls(cell, graph_level, compared)
