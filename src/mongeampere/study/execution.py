"""The start and the end of a run that executes jobs: its checks, lock, progress and failures."""

import os
import re
import sys
from typing import Any

from mongeampere.backend import startup
from mongeampere.base import cost, files
from mongeampere.base.errors import InputError
from mongeampere.base.messages import first_few, say
from mongeampere.study import batches, dates, slurm, store
from mongeampere.study.adapter import Workflow
from mongeampere.study.grid import Cell
from mongeampere.study.launch import Launch
from mongeampere.study.plan import Plan
from mongeampere.study.progress import Progress
from mongeampere.study.termination import handle_sigterm_in_a_thread

_CLUSTER_MEMORY_GB = 256
_MOST_NAMES = 10
_MOST_ERRORS = 5


def plan_variable(workflow: Workflow) -> str:
    """Name the environment variable that tells jobs in other processes where the plan is."""
    return f"MONGEAMPERE_PLAN_{workflow.module_name}".rstrip("_")


def memory_limit_mb(plan: Plan) -> float:
    """Return the memory that one job may have."""
    if plan.study.config.memory_gb:
        return plan.study.config.memory_gb * 1e3
    return _CLUSTER_MEMORY_GB * 1e3 if plan.on_cluster else cost.machine_memory_mb()


def announce_replacements(plan: Plan) -> None:
    if notice := plan.notice_of_replacement():
        say(f"mongeampere: {notice}")


class Execution:
    """Making one starts the run. It ends with `finish` or with `explain_failure`."""

    def __init__(self, workflow: Workflow, launch: Launch, plan: Plan) -> None:
        self._workflow = workflow
        self._plan = plan
        self._paths = plan.study.paths
        handle_sigterm_in_a_thread()
        self._check_means()
        self._take_over()
        if plan.on_cluster and (plugin := workflow.slurm_plugin()):
            launch.cancel_jobs = slurm.Queue(plugin, self._is_done).cancel
        workflow.expect_outputs_early("record", "adaptive_record")
        announce_replacements(plan)
        slots = min(workflow.slots(), len(plan.due_batches))
        self._progress = Progress(plan, slots, bar=launch.quiet and sys.stderr.isatty())

    def _check_means(self) -> None:
        """Refuse at once what could only fail later: too little memory, or no Firedrake."""
        plan = self._plan
        needs = {
            cell.name: batches.memory_mb(plan.study, cell, batch.ranks)
            for batch in plan.due_batches
            for cell in batch.cells
        }
        if not needs:
            return
        largest = max(needs, key=needs.__getitem__)
        cost.require_memory(largest, needs[largest], memory_limit_mb(plan))
        if not plan.on_cluster:
            startup.require_firedrake_for_jobs()

    def _take_over(self) -> None:
        """Lock the results folder, tidy it, and save the plan for the jobs."""
        paths = self._paths
        with files.writing(paths.root):
            if files.try_lock(paths.work / "run.lock") is None:
                raise InputError(
                    f"another run is at work in {paths.root}; wait for it, stop it, or choose "
                    "another folder with --config results=…"
                )
            files.remove_old_drafts(paths.root)
            dates.bring_to_the_present(paths)
            self.save_plan(self._plan.due_cells)
            os.environ[plan_variable(self._workflow)] = str(paths.plan.resolve())
            if self._plan.on_cluster:
                self._prepare_slurm()

    def save_plan(self, new_cells: list[Cell]) -> None:
        store.drop_useless_spares(self._plan.study, new_cells, self._plan.is_forced)
        self._plan.save()

    def _prepare_slurm(self) -> None:
        slurm.forget_filters()
        slurm.keep_slurm_conf(self._paths.work / "bin")
        if not self._workflow.is_module:
            # Or a job's `python -m snakemake` would import the working folder's scripts.
            os.environ["PYTHONSAFEPATH"] = "1"

    def _is_done(self, job: Any) -> bool:
        """Judge a job by its records, since one that is killed may still leave its marker."""
        if job.name not in map(self._workflow.rule, ("solve", "solve_mpi")):
            return False
        return not self._plan.unsolved(self._plan.batch(job.wildcards.batch).cells)

    def finish(self) -> None:
        self._progress.stop()
        store.remove_spares(self._plan.study, self._plan.due_cells)

    def explain_failure(self, snakemake_logs: list[str]) -> None:
        """Name the cells that have failed, with the causes from their logs."""
        self._progress.stop()
        for batch in self._plan.due_batches:
            log = self._paths.log(batch.name)
            failed = self._plan.unsolved(batch.cells)
            if not failed or not log.exists():
                continue
            text = log.read_text(errors="replace")
            for error in re.findall(r"^mongeampere: error: .*", text, re.M)[:_MOST_ERRORS]:
                say(error)
            names = first_few([cell.name for cell in failed], _MOST_NAMES)
            say(f"mongeampere: no record for {names}; see {log}")
        say(f"mongeampere: Snakemake's own log is {', '.join(snakemake_logs)}")
