"""The records of one subject's cells."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from mongeampere.base.records import Record
from mongeampere.drivers import comparisons, garbage
from mongeampere.drivers.cures import with_cure
from mongeampere.drivers.dirichlet import Solver
from mongeampere.problem.data import make_data
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL, Settings, check_settings
from mongeampere.solution.solution import Solution
from mongeampere.study.grid import Cell, Study, Subject
from mongeampere.study.worker.tasks import Task


class Recorder:
    """It solves a subject's cells on meshes and matrices that they share."""

    def __init__(self, study: Study, subject: Subject) -> None:
        self._subject = subject
        self._budget = study.config.adaptive_vertices
        self._problem = make_data(**subject.problem)
        self._solver = Solver(self._problem, self._settings(level=subject.finest))

    def _settings(self, **options: object) -> Settings:
        shared = asdict(self._subject.method)
        if options.get("adapt") and shared["newton_tol"] == DEFAULT_NEWTON_TOL:
            del shared["newton_tol"]  # adaptive meshes have a default of their own
        return check_settings(self._problem, **shared, **options)

    def records(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        """Solve one adaptive cell, or uniform cells of one ε from coarse to fine."""
        with with_cure(self._problem, self._solver.settings, offers_tol=False):
            if tasks[0].cell.is_adaptive:
                yield tasks[0], self._adaptive(tasks[0].cell)
            else:
                yield from self._uniform(tasks)
        garbage.collect()

    def _adaptive(self, cell: Cell) -> Record:
        settings = self._settings(eps=cell.eps, adapt=True, max_vertices=self._budget)
        if cell.continues_table:
            settings = replace(settings, degree=2)
            return comparisons.regularisation_error(Solver(self._problem, settings))
        return comparisons.adaptive_beside_uniform(Solver(self._problem, settings))

    def _uniform(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        eps = tasks[0].cell.eps
        by_level = {task.cell.level: task for task in tasks if task.cell.level is not None}
        compares_levels = eps in tasks[-1].compared
        levels = range(max(by_level) + 1) if compares_levels else by_level
        solutions = []
        for solution in self._solver.uniform(eps, levels):
            if compares_levels:
                solutions.append(solution)
            if task := by_level.get(solution.record["level"]):
                yield task, self._completed(task, solution, solutions)

    def _completed(self, task: Task, solution: Solution, at_this_eps: list[Solution]) -> Record:
        """Add the graph and the differences between levels, where the task asks for them."""
        solver, record = self._solver, solution.record
        if task.graph_level is not None:
            record["graph"] = comparisons.graph(solver, solution, task.graph_level)
        for rule, eps_by_level in task.compared.items():
            if isinstance(rule, str):
                coarser = [
                    self._solution(eps, level) for level, eps in enumerate(eps_by_level[:-1])
                ]
                found = comparisons.between_levels(solver, [*coarser, solution])
                record.setdefault("eps_rules", {})[rule] = found
            else:
                record |= comparisons.between_levels(solver, at_this_eps)
        return record

    def _solution(self, eps: float, level: int) -> Solution:
        (solution,) = self._solver.uniform(eps, [level])
        return solution
