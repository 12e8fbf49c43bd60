"""All that the study takes from Snakemake and its SLURM plugin beyond their documented features.

Each name is looked up when it is needed. If a release has dropped one, we say what is lost and do
without. pyproject.toml holds both packages to the releases that have been tested.
"""

from collections.abc import AsyncIterator, Callable
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from snakemake.logging import logger

from mongeampere.base.messages import say

Hook = Callable[[list[str]], None]
JobCheck = Callable[[list[Any]], AsyncIterator[Any]]

_said: set[str] = set()


def _look_up(owner: Any, names: str, otherwise: Any, loss: str) -> Any:
    """Return the owner's attribute, or a tuple if several are named; `otherwise` if one is gone."""
    try:
        return attrgetter(*names.split())(owner)
    except AttributeError as error:
        if loss not in _said:
            _said.add(loss)
            say(f"mongeampere: warning: this Snakemake has no `{error.name}`, so {loss}")
        return otherwise


class Request(NamedTuple):
    """What the command line asks for. Its targets are the names of rules and the paths of files."""

    targets: set[str]
    forced: set[str]
    forces_all: bool


class Workflow:
    """Make it while the Snakefile is read, since Snakemake forgets a module's settings after."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        loss = "the study cannot be a module of another workflow"
        names = "modifier.is_main_snakefile modifier.namespace modifier.path_modifier.prefix"
        is_main, namespace, prefix = self._get(names, (lambda: True, "", None), loss)
        self.is_module: bool = not is_main()
        self.module_name: str = namespace if self.is_module else ""
        self.has_prefix = bool(prefix)
        self._rename = self._get("modifier.modify_rulename", str, loss) if self.is_module else str
        self.folder = Path(
            str(self._get("current_basedir", ".", "config.yaml must be in this folder"))
        )

    def _get(self, names: str, otherwise: Any, loss: str) -> Any:
        return _look_up(self._workflow, names, otherwise, loss)

    def rule(self, name: str) -> str:
        """Return the name that `use rule * from study as …` has given to a rule of ours."""
        return self._rename(name)

    def is_main_process(self, otherwise: bool) -> bool:
        """It is not in a job on a compute node, which reads the Snakefile again."""
        return self._get("is_main_process", otherwise, "a study cannot be started from a job")

    def config_sources(self) -> tuple[list[Path], list[str]] | None:
        """Return the files after --configfile, and the words after --config as they were typed."""
        loss = (
            "the config is taken as Snakemake reads it, and its paths start at the working folder"
        )
        found = self._get("config_settings.configfiles config_settings.config_args", None, loss)
        return found and ([*map(Path, found[0])], list(found[1] or ()))

    def request(self) -> Request:
        """Only an input function may ask, since the targets are not known before."""
        names = " ".join(
            f"dag_settings.{name}" for name in ("targets", "forcerun", "forcetargets", "forceall")
        )
        loss = "--forceall solves nothing again (delete the records), and `adaptive` needs two runs"
        targets, forced, forces_targets, forces_all = self._get(names, ((), (), False, False), loss)
        targets, forced = set(map(str, targets)), set(map(str, forced))
        return Request(targets | forced, forced | targets if forces_targets else forced, forces_all)

    def is_executing(self) -> bool:
        """It is not for a command that only reports, such as --dry-run or --summary."""
        loss = "a command that only reports may write the plan"
        plugin, is_dry = self._get("executor_plugin dryrun", (True, False), loss)
        return plugin is not None and not is_dry

    def has_started(self) -> bool:
        """Tell whether jobs are running already, so that it is too late for the hook `onstart`."""
        return self._get("scheduler", None, "a module cannot follow a checkpoint") is not None

    def is_on_cluster(self) -> bool:
        """A command that only reports has no executor, but a cluster's profile sets `jobs`."""
        name = "non_local_exec" if self.is_executing() else "resource_settings.nodes"
        return bool(self._get(name, False, "every solve gets one rank, and no margin of memory"))

    def slots(self) -> int:
        """Return how many jobs may run at once."""
        names = "resource_settings.nodes resource_settings.cores"
        jobs, cores = self._get(names, (1, 1), "the time that is left is guessed for one core")
        return jobs or cores or 1

    def latency_wait(self) -> float:
        return self._get("execution_settings.latency_wait", 60, "records are awaited for a minute")

    def skips_hooks(self) -> bool:
        return self._get("execution_settings.no_hooks", False, "--no-hooks is not refused")

    def limit_memory(self, megabytes: int) -> None:
        """Keep the sum of the jobs' memory below this, unless the user has set a limit."""
        loss = "jobs may not fit into memory together; set --resources mem_mb=…"
        found = self._get("global_resources register_resource", None, loss)
        if found and "mem_mb" not in found[0]:
            found[1]("mem_mb", megabytes)

    def add_hooks(self, **hooks: Hook) -> bool:
        """Put a module's hooks before the main Snakefile's, which are all that Snakemake runs."""
        loss = "a module solves all that is due in its grid, and failures are only in its logs"
        theirs = {name: self._get(f"_{name}", None, loss) for name in hooks}
        if not all(theirs.values()):
            return False
        for name, ours in hooks.items():
            setattr(self._workflow, f"_{name}", _one_after_the_other(ours, theirs[name]))
        return True

    def expect_outputs_early(self, *rules: str) -> None:
        """Drop the warning that a file of these rules has appeared before its job has run."""
        starts = tuple(
            f"Warning: the following output files of rule {self.rule(r)} " for r in rules
        )
        logger.addFilter(lambda record: not str(record.msg).startswith(starts))

    def slurm_plugin(self) -> "SlurmPlugin | None":
        executor = self._get("scheduler._executor", None, SlurmPlugin.loss)
        is_slurm = type(executor).__module__ == "snakemake_executor_plugin_slurm"
        return SlurmPlugin.of(executor) if is_slurm else None


def _one_after_the_other(first: Hook, second: Hook) -> Hook:
    def both(logs: list[str]) -> None:
        first(logs)
        second(logs)

    return both


class SlurmPlugin:
    """The executor that submits the jobs, and asks SLURM how they are doing."""

    loss = "a job that SLURM loses is waited for until you stop the run and start it again"

    @classmethod
    def of(cls, executor: Any) -> "SlurmPlugin | None":
        names = "run_uuid check_active_jobs report_job_success report_job_error"
        return cls(executor) if _look_up(executor, names, None, cls.loss) else None

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self.job_name: str = executor.run_uuid
        self.report_success = executor.report_job_success
        self.report_error = executor.report_job_error
        self._check: JobCheck = executor.check_active_jobs
        self._settled: list[Any] = []
        executor.report_job_success = self._noting(self.report_success)
        executor.report_job_error = self._noting(self.report_error)
        executor._preemption_warning = True  # as if given: it says that SLURM will resume the job

    def _noting(self, report: Callable[..., None]) -> Callable[..., None]:
        def noted(job: Any, *arguments: Any, **options: Any) -> None:
            self._settled.append(job)
            report(job, *arguments, **options)

        return noted

    @property
    def clusters(self) -> list[str]:
        loss = "jobs on another cluster are not seen"
        return list(_look_up(self._executor, "_submitted_job_clusters", (), loss))

    async def unsettled(self, jobs: list[Any]) -> list[Any]:
        """Run the plugin's check, and list the jobs that it has not reported as ended.

        Those that it yields will not do, for it yields none when SLURM does not answer.
        """
        self._settled = []
        async for _ in self._check(jobs):
            pass
        return [job for job in jobs if not any(job is each for each in self._settled)]

    def replace_check(self, check: JobCheck) -> None:
        self._executor.check_active_jobs = check

    def check_again_soon(self) -> None:
        self._executor.next_seconds_between_status_checks = None
