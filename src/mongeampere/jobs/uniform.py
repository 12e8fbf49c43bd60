"""Records on uniform meshes."""

import gc
import time
from collections.abc import Iterator

import numpy as np
from firedrake import Function
from firedrake.petsc import PETSc

from mongeampere.fem import differences, parallel
from mongeampere.fem.hierarchy import Hierarchy
from mongeampere.fem.nested import NestedSolver
from mongeampere.fem.options import UserOptions
from mongeampere.fem.results import make_solution
from mongeampere.problem import Problem
from mongeampere.records import Record
from mongeampere.settings import Settings
from mongeampere.study.grid import Cell, Study, Subject


class UniformJob:
    def __init__(self, study: Study, subject: Subject) -> None:
        self.study, self.subject, method = study, subject, subject.method
        self.problem = Problem(**subject.problem)
        self.hierarchy = Hierarchy(self.problem._domain, method.degree)
        user = UserOptions(method.solver_parameters)
        self.solver = NestedSolver(
            self.problem, self.hierarchy, method.newton_tol, user, method.finest
        )

    def records(self, cells: list[Cell]) -> Iterator[tuple[Cell, Record]]:
        """For cells of one ε, from coarse to fine."""
        by_level = {cell.level: cell for cell in cells if cell.level is not None}
        eps, finest, method = cells[0].eps, max(by_level), self.subject.method
        compared = "coarser_levels" in self.study.extras(by_level[finest])
        solutions, started = {}, time.perf_counter()
        for level, state in self.solver.states(eps, range(finest + 1) if compared else by_level):
            if compared:
                solutions[level] = state.u
            if level not in by_level:
                continue
            settings = Settings(eps, level, method.degree, newton_tol=method.newton_tol)
            record = make_solution(state, settings, started).record
            if "graph" in self.study.extras(by_level[level]):
                record["graph"] = self._graph(state.u, level)
            if compared and level == finest:
                errors = differences.against_finest(solutions, self.hierarchy)
                record["coarser_levels"] = list(errors.values())
            yield by_level[level], record
        gc.collect()  # Firedrake's objects form cycles, and hold much memory
        PETSc.garbage_cleanup(self.hierarchy[finest].comm)

    def _graph(self, u: Function, level: int) -> list[list[float]]:
        """Rows x, y, u at the vertices of this level, or of a coarser one that is fine enough."""
        grid = self.hierarchy[min(level, self.subject.picture_level)]
        values = differences.values_at_vertices(u, grid)
        rows = parallel.gather(grid.comm, np.column_stack([grid.nodes[grid.vertex_nodes], values]))
        return rows[np.lexsort(rows.T[:2])].tolist()
