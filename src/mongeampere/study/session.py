"""What the Snakefile calls. Only `start` and `publish` change anything on disk."""

import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from snakemake.exceptions import WorkflowError

from mongeampere.backend import startup
from mongeampere.base import cost, files
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.messages import guarded, say
from mongeampere.study import batches, slurm, store
from mongeampere.study.batches import Batch
from mongeampere.study.embedding import Embedding
from mongeampere.study.grid import Study
from mongeampere.study.launch import Launch, filter_log
from mongeampere.study.plan import Plan
from mongeampere.study.progress import Progress
from mongeampere.study.stamps import make_stamps

_PLAN = "MONGEAMPERE_PLAN"
_CLUSTER_MEMORY_GB = 256
_USABLE_MEMORY = 0.95
_MOST_NAMES, _MOST_ERRORS = 10, 5
T = TypeVar("T")
_publishing = threading.Lock()  # matplotlib is not safe in threads


def _or_exit(step: Callable[[], T]) -> T:
    """Snakemake would wrap our message in a traceback."""
    results = []

    def command() -> int:
        results.append(step())
        return 0

    if status := guarded(command):
        sys.exit(status)
    return results[0]


class Session:
    rules = Path(__file__).with_name("rules")
    python = sys.executable

    def __init__(self, workflow: Any) -> None:
        self._embedding = Embedding(workflow)
        self._plan_variable = f"{_PLAN}_{self._embedding.name}".rstrip("_")
        self._workflow, self._launch = workflow, Launch.current or Launch()
        self._launch.session, self._launch.folder = self, Path.cwd()
        if self._launch.quiet:
            filter_log(self._launch)
        if workflow.is_main_process:
            self.study = _or_exit(lambda: Study(self._embedding.config(self._launch.config_files)))
        else:  # a job on a compute node reads the Snakefile again
            self.study = Study.from_plan(os.environ[self._plan_variable])

    @cached_property
    def plan(self) -> Plan:
        """For input functions: Snakemake knows its targets and executor only by then."""
        return _or_exit(self._make_plan)

    def _make_plan(self) -> Plan:
        workflow, wanted = self._workflow, self._workflow.dag_settings
        executing = workflow.executor_plugin is not None and not workflow.dryrun
        if executing and workflow.execution_settings.no_hooks:
            raise InputError("the study takes its lock in a hook; leave out --no-hooks")
        # A command that only reports is not told the executor, but a cluster's profile sets `jobs`.
        on_cluster = (
            workflow.non_local_exec if executing else bool(workflow.resource_settings.nodes)
        )
        forced = wanted.forceall or self._embedding.rule("solve") in wanted.forcerun
        ours = {self._embedding.rule(name): name for name in ("all", "adaptive")}
        targets = [Path(ours.get(str(target), target)) for target in wanted.targets]
        plan = Plan(self.study.config, targets, on_cluster, forced)
        self._embedding.add_hooks(
            onstart=lambda _: self.start(),
            onsuccess=lambda _: self.finish(),
            onerror=self.explain_failure,
        )
        self.study = plan.study
        workflow.dag.forcefiles.update(map(str, plan.stale_files()))
        if not on_cluster and "mem_mb" not in workflow.global_resources:
            workflow.register_resource("mem_mb", int(_USABLE_MEMORY * self._memory_mb))
        return plan

    def no_input(self, _: Any) -> list[Path]:
        """The input function of solves, so that there is a plan when only a record is asked for."""
        if self._workflow.is_main_process:
            assert self.plan
        return []

    def markers(self, wildcards: Any) -> list[Path]:
        """The input function of stamps. A job in a process of its own has nothing to wait for."""
        return self.plan.markers(wildcards.key) if self._workflow.is_main_process else []

    def adaptive_outputs(self, _: Any) -> list[Path]:
        """The input function of the report, which shows the adaptive results if there are any."""
        study = self.plan.study if self._workflow.is_main_process else self.study
        return study.adaptive_outputs() if study.run.with_adaptive else []

    def job(self, name: str) -> Batch:
        return batches.job_named(self.study, name)

    @property
    def _memory_mb(self) -> float:
        if self.study.config.memory_gb:
            return self.study.config.memory_gb * 1e3
        return _CLUSTER_MEMORY_GB * 1e3 if self.study.run.on_cluster else cost.machine_memory_mb()

    @cached_property
    def _jobs(self) -> list[Batch]:
        due = self._workflow.dag.needrun_jobs(exclude_finished=False)
        return [self.job(job.wildcards.job) for job in due if self._is_a_solve(job)]

    def _is_a_solve(self, job: Any) -> bool:
        return job.name in map(self._embedding.rule, ("solve", "solve_mpi", "solve_by_name"))

    def announce_replacements(self) -> None:
        if notice := store.notice_of_replacement(self.study, self.plan.due_cells(self._jobs)):
            say(f"mongeampere: {notice}")

    def start(self) -> None:
        _or_exit(self._check_means)
        _or_exit(self._take_over)
        self.announce_replacements()
        settings = self._workflow.resource_settings
        slots = min(settings.nodes or settings.cores or 1, len(self._jobs))
        bar = self._launch.quiet and sys.stderr.isatty()
        self._progress = Progress(self.study, self.plan.due_cells(self._jobs), slots, bar)

    def _check_means(self) -> None:
        due = [
            Batch(self.study, cell.name, [cell], job.ranks)
            for job in self._jobs
            for cell in self.plan.due_cells([job])
        ]
        if largest := max(due, key=lambda job: job.memory_mb, default=None):
            cost.require_memory(largest.name, largest.memory_mb, self._memory_mb)
            if not self.study.run.on_cluster:
                startup.require_firedrake_for_jobs()

    def _take_over(self) -> None:
        paths = self.study.paths
        with files.writing(paths.root):
            if files.try_lock(paths.work / "run.lock") is None:
                raise InputError(
                    f"another run is at work in {paths.root}; wait for it, stop it, or choose "
                    "another folder with --config results=…"
                )
            files.remove_old_drafts(paths.root)
            self.study.save_plan()
            os.environ[self._plan_variable] = str(paths.plan.resolve())
            if self.study.run.on_cluster:
                slurm.forget_filters()
                slurm.keep_slurm_conf(paths.work / "bin")
        executor = self._workflow.scheduler._executor
        if type(executor).__module__ == "snakemake_executor_plugin_slurm":
            self._launch.cancel_jobs = slurm.Queue(executor, self._is_done).cancel

    def _is_done(self, job: Any) -> bool:
        """By its records, since a job that is killed may still leave its marker."""
        return self._is_a_solve(job) and not self.plan.due_cells([self.job(job.wildcards.job)])

    def publish(self, rule: str, subjects: Iterable[str], logs: list[str]) -> None:
        """Write the outputs of one rule. In a process each, most of the time would be imports."""
        with _publishing, warnings.catch_warnings(record=True) as caught:
            from mongeampere.study.publish import steps

            name = next(name for name in vars(steps) if self._embedding.rule(name) == rule)
            step, study, failure = getattr(steps, name), self.study, ""
            try:
                step(study, *(study.subjects[name] for name in subjects))
            except (InputError, SolveError) as error:
                failure = f"mongeampere: error: {error}"
        lines = dict.fromkeys([*(f"mongeampere: warning: {w.message}" for w in caught), failure])
        text = "\n".join(lines).strip()
        Path(logs[0]).write_text(text, encoding="utf-8")
        if text:
            say(text)
        if failure:
            raise WorkflowError(f"the rule {rule} failed")

    def write_stamp(self, key: str) -> None:
        """Write the stamp that makes tables rebuild.

        It holds the time, since Snakemake overlooks a new file of the same content.
        """
        stamps = self.plan.stamps if self._workflow.is_main_process else make_stamps(self.study)
        stamp = stamps[key]
        if self.study.run.on_cluster:
            store.wait_for(self.study, stamp.cells, self._workflow.execution_settings.latency_wait)
        stamp.path.write_text(f"{stamp.version} {time.time()}\n")

    def finish(self) -> None:
        self._progress.stop()
        self._embedding.forget_inputs_of(stamp.path for stamp in self.plan.stamps.values())

    def conclusion(self) -> str:
        from mongeampere.study.publish.report import verdict_counts  # pandas is slow to load

        study = self.plan.study
        stamps = [stamp for key, stamp in self.plan.stamps.items() if key in study.subjects]
        reported = self.plan.wants_report and study.paths.report.exists()
        if not reported or not all(stamp.is_current(study) for stamp in stamps):
            return f"The results are in {study.paths.root.resolve()}"
        report = f"The report is {study.paths.report.resolve()}"
        return f"{verdict_counts(study)}\n{report}" if study.config.examples else report

    def explain_failure(self, snakemake_logs: list[str]) -> None:
        self.finish()
        for job in self._jobs:
            log = self.study.paths.log(job.name)
            if (due := self.plan.due_cells([job])) and log.exists():
                text = log.read_text(errors="replace")
                errors = re.findall(r"^mongeampere: error: .*", text, re.M)[:_MOST_ERRORS]
                names = [cell.name for cell in due[:_MOST_NAMES]] + ["…"] * (len(due) > _MOST_NAMES)
                say(
                    "\n".join(
                        [*errors, f"mongeampere: no record for {', '.join(names)}; see {log}"]
                    )
                )
        say(f"mongeampere: Snakemake's own log is {', '.join(snakemake_logs)}")


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that matches these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"
