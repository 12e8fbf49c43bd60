"""The start and the end of a run that solves: its checks, lock, progress and failures."""

import os
import re
import sys
from functools import cached_property
from typing import Any

from mongeampere.backend import startup
from mongeampere.base import cost, files
from mongeampere.base.errors import InputError
from mongeampere.base.messages import say
from mongeampere.study import batches, slurm, store
from mongeampere.study.batches import Batch
from mongeampere.study.embedding import Embedding
from mongeampere.study.launch import Launch
from mongeampere.study.plan import Plan
from mongeampere.study.progress import Progress

_CLUSTER_MEMORY_GB = 256
_MOST_NAMES, _MOST_ERRORS = 10, 5


class Execution:
    """Snakemake's hooks call `start`, and then `finish` or `explain_failure`."""

    def __init__(self, workflow: Any, embedding: Embedding, launch: Launch, plan: Plan) -> None:
        self._workflow, self._embedding, self._launch = workflow, embedding, launch
        self._plan, self._study = plan, plan.study

    @property
    def memory_mb(self) -> float:
        """Return the memory that one job may have."""
        if self._study.config.memory_gb:
            return self._study.config.memory_gb * 1e3
        return _CLUSTER_MEMORY_GB * 1e3 if self._study.run.on_cluster else cost.machine_memory_mb()

    @cached_property
    def _jobs(self) -> list[Batch]:
        due = self._workflow.dag.needrun_jobs(exclude_finished=False)
        return [self._batch_of(job) for job in due if self._is_a_solve(job)]

    def _batch_of(self, job: Any) -> Batch:
        return batches.job_named(self._study, job.wildcards.job)

    def _is_a_solve(self, job: Any) -> bool:
        return job.name in map(self._embedding.rule, ("solve", "solve_mpi", "solve_by_name"))

    def _is_done(self, job: Any) -> bool:
        """Judge a job by its records, since one that is killed may still leave its marker."""
        return self._is_a_solve(job) and not self._plan.due_cells([self._batch_of(job)])

    def announce_replacements(self) -> None:
        if notice := store.notice_of_replacement(self._study, self._plan.due_cells(self._jobs)):
            say(f"mongeampere: {notice}")

    def start(self) -> None:
        self._check_means()
        self._take_over()
        self.announce_replacements()
        settings = self._workflow.resource_settings
        slots = min(settings.nodes or settings.cores or 1, len(self._jobs))
        bar = self._launch.quiet and sys.stderr.isatty()
        self._progress = Progress(self._study, self._plan.due_cells(self._jobs), slots, bar)

    def _check_means(self) -> None:
        due = [
            Batch(self._study, cell.name, [cell], job.ranks)
            for job in self._jobs
            for cell in self._plan.due_cells([job])
        ]
        if largest := max(due, key=lambda job: job.memory_mb, default=None):
            cost.require_memory(largest.name, largest.memory_mb, self.memory_mb)
            if not self._study.run.on_cluster:
                startup.require_firedrake_for_jobs()

    def _take_over(self) -> None:
        paths = self._study.paths
        with files.writing(paths.root):
            if files.try_lock(paths.work / "run.lock") is None:
                raise InputError(
                    f"another run is at work in {paths.root}; wait for it, stop it, or choose "
                    "another folder with --config results=…"
                )
            files.remove_old_drafts(paths.root)
            self._study.save_plan()
            os.environ[self._embedding.plan_variable] = str(paths.plan.resolve())
            if self._study.run.on_cluster:
                slurm.forget_filters()
                if not self._embedding.is_module:
                    # Or a job's `python -m snakemake` would import the working folder's scripts.
                    os.environ["PYTHONSAFEPATH"] = "1"
                slurm.keep_slurm_conf(paths.work / "bin")
        executor = self._workflow.scheduler._executor
        if type(executor).__module__ == "snakemake_executor_plugin_slurm":
            self._launch.cancel_jobs = slurm.Queue(executor, self._is_done).cancel

    def finish(self) -> None:
        self._progress.stop()
        self._embedding.forget_inputs_of(stamp.path for stamp in self._plan.stamps.values())

    def conclusion(self) -> str:
        from mongeampere.study.publish.report import verdict_counts  # pandas is slow to load

        study = self._study
        stamps = [stamp for key, stamp in self._plan.stamps.items() if key in study.subjects]
        reported = self._plan.wants_report and study.paths.report.exists()
        if not reported or not all(stamp.is_current(study) for stamp in stamps):
            return f"The results are in {study.paths.root.resolve()}"
        report = f"The report is {study.paths.report.resolve()}"
        return f"{verdict_counts(study)}\n{report}" if study.config.examples else report

    def explain_failure(self, snakemake_logs: list[str]) -> None:
        self.finish()
        for job in self._jobs:
            log = self._study.paths.log(job.name)
            if (due := self._plan.due_cells([job])) and log.exists():
                text = log.read_text(errors="replace")
                errors = re.findall(r"^mongeampere: error: .*", text, re.M)[:_MOST_ERRORS]
                names = [cell.name for cell in due[:_MOST_NAMES]] + ["…"] * (len(due) > _MOST_NAMES)
                say(
                    "\n".join(
                        [*errors, f"mongeampere: no record for {', '.join(names)}; see {log}"]
                    )
                )
        say(f"mongeampere: Snakemake's own log is {', '.join(snakemake_logs)}")
