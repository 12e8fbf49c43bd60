"""The Snakefile's one way into the package: the study, its plan, and the work of its rules."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from snakemake.exceptions import WorkflowError

from mongeampere.base import files
from mongeampere.base.ending import run_command
from mongeampere.base.errors import InputError, SolveError, located
from mongeampere.base.messages import say
from mongeampere.study import dates, eps_rules, execution, store
from mongeampere.study.adapter import Workflow
from mongeampere.study.config import Config, load_config, read_overrides
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Cell, Study, Subject
from mongeampere.study.launch import ALREADY_SAID, Launch, filter_log
from mongeampere.study.leftovers import name_leftovers
from mongeampere.study.plan import Plan
from mongeampere.study.typesetting import pdflatex, source

_USABLE_MEMORY = 0.95
_SOLVING_RULES = ("solve", "solve_mpi", "record", "adaptive_record")
T = TypeVar("T")
_publishing = threading.Lock()  # matplotlib is not safe in threads


def _or_exit(step: Callable[[], T]) -> T:
    """Run a step, and exit with our message if it fails; Snakemake would add a traceback."""
    results = []

    def command() -> int:
        results.append(step())
        return 0

    if status := run_command(command):
        sys.exit(status)
    return results[0]


def any_of(names: Iterable[str]) -> str:
    """Return a wildcard constraint that matches these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Session:
    rules = Path(__file__).with_name("rules")
    python = sys.executable

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = Workflow(workflow)
        self._launch = Launch.current or Launch()
        self._launch.folder = Path.cwd()
        if self._launch.quiet:
            filter_log(self._launch)
        # Snakemake puts the Snakefile's folder, with any stray scripts, first on Python's path.
        sys.path.sort(key=lambda entry: Path(entry).resolve() == self._workflow.folder.resolve())
        plan_file = os.environ.get(execution.plan_variable(self._workflow))
        self._is_main = self._workflow.is_main_process(otherwise=plan_file is None)
        if self._is_main:
            self.study = _or_exit(lambda: self._checked_study(config))
        else:
            self.plan = Plan.load(str(plan_file))
            self.study = self.plan.study
        self.now = dates.now_file(self.study.paths)
        self._execution: execution.Execution | None = None
        self._published: set[Path] = set()
        self._needs_tex = False

    def _checked_study(self, snakemakes_config: Mapping[str, Any]) -> Study:
        study = Study(self._config(snakemakes_config))
        study.check_eps_rules()
        dates.write_now(study.paths)
        return study

    def _config(self, snakemakes_config: Mapping[str, Any]) -> Config:
        """A module has its own config, and leaves the run's files and flags to its parent."""
        defaults = self._workflow.folder / "config.yaml"
        if self._workflow.is_module:
            if self._workflow.has_prefix:
                raise InputError(
                    "the study takes no `prefix`; set `results` in the module's config"
                )
            return load_config([defaults], snakemakes_config, "the module's config")
        first = Path("config.yaml") if Path("config.yaml").exists() else defaults
        sources = self._workflow.config_sources()
        if sources is None:
            return load_config([first, *self._launch.config_files], snakemakes_config)
        config_files, words = sources
        with located("--config"):
            overrides = read_overrides(words)
        return load_config([first, *config_files, *self._launch.config_files], overrides)

    # While Snakemake builds its graph of jobs

    @cached_property
    def plan(self) -> Plan:
        """Only input functions may ask for it, since Snakemake knows its targets by then."""
        self.plan = plan = _or_exit(self._new_plan)
        self._launch.on_dry_run = lambda: execution.announce_replacements(plan)
        self._launch.conclusion = self._conclusion
        if not plan.on_cluster:
            self._workflow.limit_memory(int(_USABLE_MEMORY * execution.memory_limit_mb(plan)))
        if self._workflow.is_module:
            self._add_hooks()
        return plan

    def _new_plan(self) -> Plan:
        workflow, study = self._workflow, self.study
        if workflow.is_executing() and workflow.skips_hooks():
            raise InputError("the study takes its lock in a hook; leave out --no-hooks")
        request = workflow.request()
        forces_all = request.forces_all or request.forced & set(map(workflow.rule, _SOLVING_RULES))
        forced = self._cells_among(request.forced)
        return Plan(
            study,
            on_cluster=workflow.is_on_cluster(),
            wants_adaptive=workflow.rule("adaptive") in request.targets,
            named=self._cells_among(request.targets),
            is_forced=lambda cell: bool(forces_all) or cell in forced,
        )

    def _cells_among(self, names: Iterable[str]) -> set[Cell]:
        """Return the cells whose records are among these targets or files."""
        solves = self.study.paths.solves
        paths = map(Path, names)
        return {self.study.cell_named(path.stem) for path in paths if path.parent == solves}

    def _add_hooks(self) -> None:
        has_hooks = self._workflow.add_hooks(
            onstart=lambda _: self.start(),
            onsuccess=lambda _: self.finish(),
            onerror=self.explain_failure,
        )
        if not has_hooks and self._workflow.is_executing():
            adaptive = self.study.adaptive_cells if self.plan.with_adaptive else []
            for cell in (*self.study.cells, *adaptive):
                self.plan.add_if_due(cell)
            self.start()
        elif self._workflow.has_started():  # the study is first needed after a checkpoint
            self.start()

    def cell_named(self, name: str) -> Cell:
        return self._cells_by_name.get(name) or _or_exit(lambda: self.study.cell_named(name))

    @cached_property
    def _cells_by_name(self) -> dict[str, Cell]:
        return {cell.name: cell for cell in self.study.cells}

    def needs_solving(self, cell: Cell) -> bool:
        """Tell whether a record that Snakemake wants is due, and if so put it into the plan."""
        plan = self.plan
        is_due = self._is_main and _or_exit(lambda: plan.add_if_due(cell))
        if is_due and self._execution:  # after a checkpoint of a parent workflow
            self._execution.save_plan([cell])
        return is_due

    def has_due_cells(self, batch: str) -> bool:
        plan = self.plan
        return self._is_main and _or_exit(lambda: plan.has_due_cells(batch))

    def eps_rule_named(self, subject: Subject, name: str) -> EpsRule:
        return _or_exit(lambda: eps_rules.named(name, subject.series, subject.name))

    def adaptive_cell(self, subject: Subject) -> Cell:
        """Return it, or end with the reason why this subject has none."""
        return self.cell_named(Cell(subject.name, self.study.config.adaptive_eps, None).name)

    def note_published(self, names: list[str]) -> list[str]:
        """Remember all files of this config, in order to tell them from those of an earlier one."""
        self._published = self._published or set(map(Path, names))
        return names

    def needing_tex(self, document: str) -> str:
        """Remember to look for pdflatex before the solves begin."""
        self._needs_tex = True
        return document

    def inputs_of_paper(self) -> dict[str, Any]:
        """Return the authors' source, and the files of ours that its copy takes."""
        self._needs_tex = True
        paper = _or_exit(lambda: source.Source(self.study))
        return {"source": paper.path, "ours": list(paper.our_files.values()), "cited": paper.cited}

    # Snakemake's hooks

    def start(self) -> None:
        if self._needs_tex:
            _or_exit(pdflatex.require)
        plan = self.plan
        self._execution = _or_exit(lambda: execution.Execution(self._workflow, self._launch, plan))

    def finish(self) -> None:
        if self._execution:
            self._execution.finish()
        paths, published = self.study.paths, self._published
        if published and (warning := _or_exit(lambda: name_leftovers(paths, published))):
            say(f"mongeampere: warning: {warning}")

    def explain_failure(self, snakemake_logs: list[str]) -> None:
        if self._execution:
            self._execution.explain_failure(snakemake_logs)

    def _conclusion(self) -> str:
        """Say where the results of a successful run are."""
        from mongeampere.study.publish.report import verdict_counts  # pandas is slow to load

        study, root = self.study, self.study.paths.root.resolve()
        has_report = self._published and study.paths.report.exists()
        if not has_report or store.pending(study, study.cells):
            return f"The results are in {root}"
        lines = [verdict_counts(study)] if study.config.examples else []
        for document in ("experiments.pdf", "paper/recomputed.pdf") if self._needs_tex else ():
            if (root / document).exists():
                lines.append(f"Compiled: {root / document}")
        return "\n".join([*lines, f"The report is {root / study.paths.report.name}"])

    # The rules that run in Snakemake's own process

    @contextmanager
    def errors_in_one_line(self) -> Iterator[None]:
        """Fail the job with our message alone."""
        try:
            yield
        except (InputError, SolveError) as error:
            say(f"mongeampere: error: {error}")
            raise WorkflowError(ALREADY_SAID) from None

    @contextmanager
    def publishing(self, inputs: Iterable[str], logs: list[str]) -> Iterator[ModuleType]:
        """Give a rule the module `steps`, and put its warnings and its error into its log."""
        if self.plan.on_cluster:
            store.wait_for(self.study, self._cells_among(inputs), self._workflow.latency_wait())
        failure = []
        with self.errors_in_one_line(), _publishing, warnings.catch_warnings(record=True) as caught:
            try:
                from mongeampere.study.publish import steps

                yield steps
            except (InputError, SolveError) as error:
                failure.append(f"mongeampere: error: {error}")
                raise
            finally:
                said = list(dict.fromkeys(f"mongeampere: warning: {w.message}" for w in caught))
                for line in said:
                    say(line)
                with files.writing(Path(logs[0])):
                    Path(logs[0]).write_text("\n".join(said + failure), encoding="utf-8")
