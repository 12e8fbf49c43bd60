"""What the Snakefile calls: the plan, the input functions and the rules that publish."""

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

from mongeampere.base.ending import run_command
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.messages import say
from mongeampere.study import batches, store
from mongeampere.study.batches import Batch
from mongeampere.study.embedding import Embedding
from mongeampere.study.execution import Execution
from mongeampere.study.grid import Study
from mongeampere.study.launch import Launch, filter_log
from mongeampere.study.plan import Plan
from mongeampere.study.stamps import make_stamps

_USABLE_MEMORY = 0.95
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


class Session:
    rules = Path(__file__).with_name("rules")
    python = sys.executable

    def __init__(self, workflow: Any) -> None:
        self._embedding = Embedding(workflow)
        self._embedding.ignore_stray_scripts()
        self._workflow, self._launch = workflow, Launch.current or Launch()
        self._launch.folder = Path.cwd()
        if self._launch.quiet:
            filter_log(self._launch)
        if workflow.is_main_process:
            self.study = _or_exit(lambda: Study(self._embedding.config(self._launch.config_files)))
        else:  # a job on a compute node reads the Snakefile again
            self.study = Study.from_plan(os.environ[self._embedding.plan_variable])

    @cached_property
    def plan(self) -> Plan:
        """Make the plan. Only input functions may ask: Snakemake knows its targets by then."""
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
        self.study = plan.study
        workflow.dag.forcefiles.update(map(str, plan.stale_files()))
        self._prepare_execution(plan)
        return plan

    def _prepare_execution(self, plan: Plan) -> None:
        execution = Execution(self._workflow, self._embedding, self._launch, plan)
        self._launch.execution = execution
        self._embedding.add_hooks(
            onstart=lambda _: _or_exit(execution.start),
            onsuccess=lambda _: execution.finish(),
            onerror=execution.explain_failure,
        )
        if not plan.study.run.on_cluster and "mem_mb" not in self._workflow.global_resources:
            self._workflow.register_resource("mem_mb", int(_USABLE_MEMORY * execution.memory_mb))

    def no_input(self, _: Any) -> list[Path]:
        """Give solves no input, but see that there is a plan when only a record is asked for."""
        if self._workflow.is_main_process:
            assert self.plan
        return []

    def markers(self, wildcards: Any) -> list[Path]:
        """List the solves that a stamp waits for. A job in a process of its own has none."""
        return self.plan.markers(wildcards.key) if self._workflow.is_main_process else []

    def adaptive_outputs(self, _: Any) -> list[Path]:
        """List the adaptive results that the report shows, if there are any."""
        study = self.plan.study if self._workflow.is_main_process else self.study
        return study.adaptive_outputs() if study.run.with_adaptive else []

    def job(self, name: str) -> Batch:
        return batches.job_named(self.study, name)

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


def any_of(names: Iterable[str]) -> str:
    """Return a wildcard constraint that matches these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"
