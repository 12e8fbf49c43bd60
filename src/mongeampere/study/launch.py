"""Run Snakemake in this process, with its log kept off the screen unless that is asked for."""

import argparse
import contextlib
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import psutil
from snakemake import cli
from snakemake.exceptions import CliException
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm.contrib import DummyTqdmFile

from mongeampere.base.errors import InputError
from mongeampere.base.supervision import INTERRUPTED


@dataclass
class Launch:
    """It holds what the command hands to the Snakefile, and what it gets back."""

    current: ClassVar["Launch | None"] = None

    config_files: list[Path] = field(default_factory=list)
    quiet: bool = False
    execution: Any = None  # set when the study has made its plan
    folder: Path = field(default_factory=Path)  # in which the Snakefile was read
    executed: bool = False  # as against a command that only reports
    cancel_jobs: Callable[[], None] | None = None  # those on a cluster


def _wants_the_log(options: argparse.Namespace) -> bool:
    return bool(options.verbose or options.dryrun or options.printshellcmds or options.debug_dag)


def run_snakemake(arguments: list[str], config_files: list[Path]) -> bool:
    """Run Snakemake with these arguments, and return whether it succeeded."""
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            parser, options = cli.parse_args(arguments)
    except SystemExit as stop:
        if not stop.code:
            raise
        cause = complaints.getvalue().strip().splitlines()[-1].partition("error: ")[2]
        raise InputError(f"{cause}; see `mongeampere reproduce --help`") from None
    Launch.current = launch = Launch(config_files, quiet=not _wants_the_log(options))
    sys.argv = ["snakemake", *arguments]
    if signal.getsignal(signal.SIGINT) == signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: _interrupt(launch))
    try:
        succeeded = cli.args_to_api(options, parser)
    except CliException as error:
        raise InputError(str(error)) from None
    with contextlib.chdir(launch.folder):
        if succeeded and options.dryrun and launch.execution:
            launch.execution.announce_replacements()
        elif succeeded and launch.executed and launch.execution:
            print(launch.execution.conclusion())
    return succeeded


def _interrupt(launch: Launch) -> NoReturn:
    """Stop at once, where Snakemake would wait for its jobs. The study needs no tidying."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logger.disabled = True
    os.write(2, b"\nmongeampere: interrupted; the same command goes on from here\n")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    jobs = psutil.Process().children(recursive=True)
    for job in jobs:
        with contextlib.suppress(psutil.Error):
            job.terminate()
    if launch.cancel_jobs:
        launch.cancel_jobs()
    os._exit(INTERRUPTED)


class _WarningsOnly(logging.Filter):
    """Once jobs are to run, it lets only warnings and errors through. Reports come earlier."""

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self._launch = launch

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        self._launch.executed |= event == LogEvent.WORKFLOW_STARTED
        if event == LogEvent.JOB_ERROR:  # Snakemake's own text lists every input
            logs = ", ".join(map(str, getattr(record, "log", ())))
            cause = str(getattr(record, "rule_msg", "")).partition(". ")[0]
            cause = cause if cause.startswith("SLURM") else "a job failed"
            print(f"mongeampere: {cause}; see {logs}", file=DummyTqdmFile(sys.stderr))
            return False
        chatter = self._launch.executed or "shared filesystem" in record.getMessage()
        return record.levelno >= logging.WARNING or not chatter


def filter_log(launch: Launch) -> None:
    """Call it from the Snakefile: Snakemake makes its handlers just before it reads that."""
    for handler in logger.handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
            handler.addFilter(_WarningsOnly(launch))
            handler.setStream(DummyTqdmFile(sys.stderr))  # writes above the progress bar
