"""The records of one subject's cells."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from mongeampere.base.records import Record
from mongeampere.drivers import cures, for_study, garbage
from mongeampere.drivers.dirichlet import DirichletCase
from mongeampere.problem.data import make_data
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL, Settings, check_dirichlet_settings
from mongeampere.solution.solution import Solution
from mongeampere.study.grid import Cell, Study, Subject
from mongeampere.study.worker.tasks import Task


class Recorder:
    """Solves a subject's cells on meshes and matrices that they share."""

    def __init__(self, study: Study, subject: Subject) -> None:
        self._subject = subject
        self._budget = study.config.adaptive_vertices
        self._problem = make_data(**subject.problem)
        self._case = DirichletCase(self._problem, self._settings(level=subject.finest))

    def _settings(self, **options: object) -> Settings:
        shared = asdict(self._subject.method)
        if options.get("adapt") and shared["newton_tol"] == DEFAULT_NEWTON_TOL:
            del shared["newton_tol"]  # adaptive meshes have a default of their own
        return check_dirichlet_settings(self._problem, **shared, **options)

    def records(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        """Solve one adaptive cell, or uniform cells of one ε from coarse to fine."""
        without_tol = replace(self._case.settings, advice_on_tol="")  # a study has none to offer
        with cures.for_dirichlet_problem(self._problem, without_tol):
            if tasks[0].cell.is_adaptive:
                yield tasks[0], self._adaptive(tasks[0].cell)
            else:
                yield from self._uniform(tasks)
        garbage.collect()

    def _adaptive(self, cell: Cell) -> Record:
        settings = self._settings(eps=cell.eps, adapt=True, max_vertices=self._budget)
        if cell.continues_table:
            settings = replace(settings, degree=2)
            return for_study.regularisation_error(DirichletCase(self._problem, settings))
        return for_study.adaptive_beside_uniform(DirichletCase(self._problem, settings))

    def _uniform(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        eps = tasks[0].cell.eps
        by_level = {task.cell.level: task for task in tasks if task.cell.level is not None}
        compares_levels = eps in tasks[-1].compared
        levels = range(max(by_level) + 1) if compares_levels else by_level
        solutions = []
        for solution in for_study.on_levels(self._case, eps, levels):
            if compares_levels:
                solutions.append(solution)
            if task := by_level.get(solution.record["level"]):
                yield task, self._completed(task, solution, solutions)

    def _completed(self, task: Task, solution: Solution, at_this_eps: list[Solution]) -> Record:
        """Add the graph and the differences between levels, where the task asks for them."""
        record = solution.record
        if task.graph_level is not None:
            record["graph"] = for_study.graph(self._case, solution, task.graph_level)
        for rule, eps_by_level in task.compared.items():
            if isinstance(rule, str):
                coarser = [
                    self._solution(eps, level) for level, eps in enumerate(eps_by_level[:-1])
                ]
                found = for_study.between_levels(self._case, [*coarser, solution])
                record.setdefault("eps_rules", {})[rule] = found
            else:
                record |= for_study.between_levels(self._case, at_this_eps)
        return record

    def _solution(self, eps: float, level: int) -> Solution:
        (solution,) = for_study.on_levels(self._case, eps, [level])
        return solution
