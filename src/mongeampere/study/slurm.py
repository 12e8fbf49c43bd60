"""What Snakemake's SLURM plugin needs help with."""

import os
import shlex
import shutil
import subprocess
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from mongeampere.base.files import atomic
from mongeampere.study.adapter import SlurmPlugin

_LIST = ("squeue", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T")
_PATIENCE_SECONDS = 60
_FAILURES = (
    "BOOT_FAIL",
    "CANCELLED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "TIMEOUT",
)
_FATES: dict[str | None, str] = {
    None: "has vanished from the queue",
    "PREEMPTED": "was preempted",
    **{state: f"ended as {state}" for state in _FAILURES},
}


def forget_filters() -> None:
    """With variables such as SQUEUE_PARTITION, SLURM's commands would pass over our jobs."""
    for name in [*os.environ]:
        if name.startswith(("SQUEUE_", "SCANCEL_", "SACCT_")):
            del os.environ[name]


def keep_slurm_conf(folder: Path) -> None:
    """The plugin clears SLURM_CONF before it calls srun, which then cannot find the cluster.

    Where the variable is in use, jobs get an `srun` on their PATH that sets it again.
    """
    conf, srun = os.environ.get("SLURM_CONF"), shutil.which("srun")
    if not conf or not srun:
        return
    with atomic(folder / "srun") as draft:
        draft.write_text(
            f'#!/bin/sh\nSLURM_CONF={shlex.quote(conf)} exec {shlex.quote(srun)} "$@"\n'
        )
        draft.chmod(0o755)
    os.environ["PATH"] = f"{folder.resolve()}{os.pathsep}{os.environ['PATH']}"


class Queue:
    """The jobs of the plugin's executor, which waits for ever for those that SLURM has dropped.

    SLURM forgets a job MinJobAge after its end, which may fall between two checks. `is_done` then
    tells from its work.
    """

    def __init__(self, plugin: SlurmPlugin, is_done: Callable[[Any], bool]) -> None:
        self._plugin = plugin
        self._is_done = is_done
        self._suspects: set[str] = set()
        plugin.replace_check(self._check_for_losses)

    def cancel(self) -> None:
        self._ask("scancel")

    def _ask(self, *command: str) -> str | None:
        """None if SLURM does not answer."""
        clusters = ",".join(self._plugin.clusters)
        words = [*command, f"--name={self._plugin.job_name}"]
        words += [f"--clusters={clusters}"] if clusters else []
        try:
            return subprocess.check_output(
                words, stderr=subprocess.DEVNULL, text=True, timeout=_PATIENCE_SECONDS
            )
        except (OSError, subprocess.SubprocessError):
            return None

    async def _check_for_losses(self, jobs: list[Any]) -> AsyncIterator[Any]:
        """The plugin does not see other clusters or hidden partitions, so we settle those jobs.

        A job is lost if it is preempted or unknown at two checks in a row. One that SLURM requeues
        or suspends has another state by the second.
        """
        active = await self._plugin.unsettled(jobs)
        listing = self._ask(*_LIST) if active else None
        states = dict(line.split("|") for line in (listing or "").splitlines() if "|" in line)
        suspects, self._suspects = self._suspects, set()
        for job in active:
            number = str(job.external_jobid)
            state = states.get(number) if listing is not None else "not to be had"
            if state == "COMPLETED" or (state is None and self._is_done(job.job)):
                self._plugin.report_success(job)
            elif state not in _FATES:
                yield job
            elif number not in suspects:
                self._suspects.add(number)
                self._plugin.check_again_soon()
                yield job
            else:
                self._plugin.report_error(job, msg=f"SLURM-job '{number}' {_FATES[state]}. ")
