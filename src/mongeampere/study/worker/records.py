"""The records of one subject's cells."""

from collections.abc import Iterator
from dataclasses import replace

from mongeampere.base.records import Record
from mongeampere.drivers import comparisons, garbage
from mongeampere.drivers.cures import with_cure
from mongeampere.drivers.dirichlet import Solver
from mongeampere.problem.data import make_data
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL, Settings, check_settings
from mongeampere.study.grid import Cell, Study, Subject


class Recorder:
    def __init__(self, study: Study, subject: Subject) -> None:
        self._study, self._subject = study, subject
        self._problem = make_data(**subject.problem)
        self._solver = Solver(self._problem, self._settings(level=subject.method.finest))

    def _settings(self, **options: object) -> Settings:
        method = self._subject.method.model_dump(exclude={"finest"})
        if options.get("adapt") and method["newton_tol"] == DEFAULT_NEWTON_TOL:
            del method["newton_tol"]  # adaptive meshes have a default of their own
        return check_settings(self._problem, **method, **options)

    def records(self, cells: list[Cell]) -> Iterator[tuple[Cell, Record]]:
        """For one adaptive cell, or for uniform cells of one ε from coarse to fine."""
        with with_cure(self._problem, self._solver.settings, offers_tol=False):
            if cells[0].is_adaptive:
                yield cells[0], self._adaptive(cells[0])
            else:
                yield from self._uniform(cells)
        garbage.collect()

    def _adaptive(self, cell: Cell) -> Record:
        budget = self._study.config.adaptive_vertices
        settings = self._settings(eps=cell.eps, adapt=True, max_vertices=budget)
        if cell.continues_table:
            settings = replace(settings, degree=2)
            return comparisons.regularisation_error(Solver(self._problem, settings))
        return comparisons.adaptive_beside_uniform(Solver(self._problem, settings))

    def _uniform(self, cells: list[Cell]) -> Iterator[tuple[Cell, Record]]:
        by_level = {cell.level: cell for cell in cells if cell.level is not None}
        finest, solver, kept = max(by_level), self._solver, []
        compared = "coarser_levels" in self._study.extras(by_level[finest])
        for solution in solver.uniform(cells[0].eps, range(finest + 1) if compared else by_level):
            record, level = solution.record, solution.record["level"]
            if compared:
                kept.append(solution)
            if level not in by_level:
                continue
            if "graph" in self._study.extras(by_level[level]):
                drawn = min(level, self._subject.picture_level)
                record["graph"] = comparisons.graph(solver, solution, drawn)
            if compared and level == finest:
                record["coarser_levels"] = comparisons.against_finest(solver, kept)
            yield by_level[level], record
