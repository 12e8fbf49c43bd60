"""One run of Snakemake: its config, its lock, and which of its jobs are due.

Snakemake deletes the outputs of a job that fails, so records cannot be the outputs of a batch.
A batch writes each record as it goes, and its output is a marker. Before each run the
markers are set to say what the records say: present if and only if all of them are current.
"""

import argparse
import contextlib
import io
import os
import re
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.cli import parse_args

from mongeampere import cost, files, runtime
from mongeampere.cli.messages import guarded, say
from mongeampere.errors import InputError
from mongeampere.study import batches, fingerprints, slurm, store
from mongeampere.study.batches import Batch
from mongeampere.study.config import load_config
from mongeampere.study.grid import Cell, Study
from mongeampere.study.launch import Launch, hush
from mongeampere.study.progress import Progress

_PLAN = "MONGEAMPERE_PLAN"
_CLUSTER_MEMORY_GB = 256


def _snakemake_arguments() -> argparse.Namespace:
    """The targets and the executor, which Snakemake does not yet tell a Snakefile that it reads."""
    with contextlib.redirect_stderr(io.StringIO()):
        return parse_args(sys.argv[1:] if "snakemake" in sys.argv[0] else [])[1]


class Session:
    rules = Path(__file__).with_name("rules")
    python = sys.executable

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._launch = workflow, Launch.current or Launch()
        self._launch.session = self
        if self._launch.hushed:
            hush(self._launch)
        if not workflow.is_main_process:  # a job on a compute node reads the Snakefile again
            self.study = Study.from_plan(os.environ[_PLAN])
            self.batches = batches.make_batches(self.study)
        elif status := guarded(self._prepare):
            sys.exit(status)

    def _prepare(self) -> int:
        workflow = self._workflow
        default = next(
            f for f in (Path("config.yaml"), Path(workflow.basedir, "config.yaml")) if f.exists()
        )
        given = [*workflow.config_settings.configfiles, *self._launch.config_files]
        config = load_config([default, *map(Path, given)], workflow.config_settings.config)
        arguments = _snakemake_arguments()
        forced = arguments.forceall or "solve" in (arguments.forcerun or ())
        self.study = study = Study(
            config,
            on_cluster=arguments.executor not in (None, "local", "dryrun", "touch"),
            not_before=time.time() - 1 if forced else 0,
        )
        self.batches = batches.make_batches(study)

        targets = [Path(target) for target in arguments.targets]
        named = [study.cell_named(t.stem) for t in targets if t.parent.name == "solves"]
        adaptive = study.adaptive_cells
        study.with_adaptive = Path("adaptive") in targets or not store.pending(study, adaptive)
        self._jobs = [batches.single(study, cell) for cell in named]
        if len(named) < len(targets) or not targets:
            self._jobs += [
                batch
                for batch in self.batches.values()
                if study.with_adaptive or batch.cells[0].level is not None
            ]
        self._wants_report = not targets or bool(
            {Path("all"), Path("adaptive"), study.paths.report} & set(targets)
        )
        self._limit_memory()
        if not arguments.dryrun and not study.on_cluster and any(map(self._due, self._jobs)):
            runtime.require_firedrake()
        dry = arguments.dryrun
        if not dry or study.paths.work.exists():
            with files.writing(study.paths.root):
                self._take_over([] if dry else named, dry)
        return 0

    def _due(self, job: Batch) -> list[Cell]:
        return store.pending(self.study, job.cells)

    def _limit_memory(self) -> None:
        study = self.study
        default = _CLUSTER_MEMORY_GB * 1e3 if study.on_cluster else cost.machine_memory_mb()
        available = study.config.memory_gb * 1e3 if study.config.memory_gb else default
        due = [Batch(study, c.name, [c], job.ranks) for job in self._jobs for c in self._due(job)]
        if largest := max(due, key=lambda job: job.memory_mb, default=None):
            cost.require_memory(largest.name, largest.memory_mb, available)
        if not study.on_cluster and "mem_mb" not in self._workflow.global_resources:
            self._workflow.register_resource("mem_mb", int(0.95 * available))

    def _take_over(self, named: list[Cell], dry: bool) -> None:
        paths = self.study.paths
        if files.try_lock(paths.work / "run.lock") is None:
            if dry:
                return
            raise InputError(
                f"another run is at work in {paths.root}; wait for it, stop it, or choose another "
                "folder with --config results=…"
            )
        for batch in self.batches.values():
            marker = paths.marker(batch.name)
            if self._due(batch):
                marker.unlink(missing_ok=True)
            elif not marker.exists() or marker.stat().st_mtime < max(
                paths.record(cell.name).stat().st_ctime for cell in batch.cells
            ):
                # Records were copied in. Snakemake overlooks a new time on the same content.
                marker.write_text(str(time.time()))
        self._write_stamps()
        for cell in store.pending(self.study, named):
            paths.record(cell.name).unlink(missing_ok=True)
        if not dry:
            files.remove_old_drafts(paths.root)
            self.study.save_plan()
            os.environ[_PLAN] = str(paths.plan.resolve())
            if self.study.on_cluster:
                slurm.keep_slurm_conf(paths.work / "bin")

    def start(self) -> None:
        due = list(dict.fromkeys(cell for job in self._jobs for cell in self._due(job)))
        settings = self._workflow.resource_settings
        slots = min(settings.nodes or settings.cores or 1, len(self._jobs))
        self._progress = Progress(
            self.study, due, slots, self._launch.hushed and sys.stderr.isatty()
        )

    def finish(self) -> None:
        self._progress.stop()

    def conclusion(self) -> str:
        from mongeampere.study.publish.report import verdict_counts  # pandas is slow to load

        paths = self.study.paths
        if not self._wants_report or not paths.report.exists() or any(map(self._due, self._jobs)):
            return f"The results are in {paths.root.resolve()}"
        report = f"The report is {paths.report.resolve()}"
        return f"{verdict_counts(self.study)}\n{report}" if self.study.config.examples else report

    def explain_failure(self, snakemake_logs: list[str]) -> None:
        self.finish()
        for job in self._jobs:
            log = self.study.paths.log(job.name)
            if (due := self._due(job)) and log.exists():
                errors = re.findall(
                    r"^mongeampere: error: .*", log.read_text(errors="replace"), re.M
                )
                names = ", ".join(cell.name for cell in due[:10]) + (", …" if due[10:] else "")
                say("\n".join([*errors[:5], f"mongeampere: no record for {names}; see {log}"]))
        say(f"mongeampere: Snakemake's own log is {', '.join(snakemake_logs)}")

    def job(self, name: str) -> Batch:
        return self.batches.get(name) or batches.single(self.study, self.study.cell_named(name))

    def markers(self, subject: str | None = None, adaptive: bool = False) -> list[Path]:
        return [
            self.study.paths.marker(batch.name)
            for batch in self.batches.values()
            if subject in (None, batch.cells[0].subject)
            and (batch.cells[0].level is None) == adaptive
        ]

    def batch_pattern(self, parallel: bool) -> str:
        return any_of(name for name, batch in self.batches.items() if (batch.ranks > 1) == parallel)

    def stamps(self, subject: str | None = None) -> list[Path]:
        """A file that changes whenever the published files of a subject, or of all, would.

        Snakemake's `params` would not do: it ignores them where it has no notes of an earlier run.
        """
        return [stamp] if (stamp := self.study.paths.stamp(subject)).exists() else []

    def _write_stamps(self) -> None:
        study = self.study
        code = fingerprints.source("study/publish", "output/drawing.py")
        versions: dict[str | None, str] = {}
        for name, subject in study.subjects.items():
            cells = [*study.cells(subject), Cell(name, study.config.adaptive_eps, None)]
            prints = [fingerprints.fingerprint(study, cell) for cell in cells]
            layout = [subject.title, subject.problem, subject.table_eps, study.config.eps]
            versions[name] = fingerprints.digest([prints, layout, code])
        versions[None] = fingerprints.digest([*versions.values(), study.with_adaptive])
        for key, version in versions.items():
            stamp = study.paths.stamp(key)
            if not stamp.exists() or stamp.read_text() != version:
                files.write_text(stamp, version)


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that matches these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"
