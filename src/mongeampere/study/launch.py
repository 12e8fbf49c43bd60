"""Run Snakemake in this process, with its log kept off the screen unless that is asked for."""

import argparse
import contextlib
import errno
import io
import logging
import os
import re
import signal
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NoReturn

import psutil
from snakemake import cli
from snakemake.exceptions import CliException
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm.contrib import DummyTqdmFile

from mongeampere.base import files
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.supervision import INTERRUPTED
from mongeampere.study import targets

#: With this a rule fails whose own message is on the screen.
ALREADY_SAID = "see the message above"
_NO_WRITING = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES)


@dataclass
class Launch:
    """It holds what the command hands to the Snakefile, and what it gets back."""

    current: ClassVar["Launch | None"] = None

    config_files: list[Path] = field(default_factory=list)
    quiet: bool = False
    on_dry_run: Callable[[], None] | None = None
    conclusion: Callable[[], str] | None = None  # the last lines of a successful run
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
    working_folder = Path(options.directory or ".")
    options.targets = targets.as_the_rules_name_them(options, working_folder, config_files)
    _require_room(working_folder / ".snakemake")
    Launch.current = launch = Launch(config_files, quiet=not _wants_the_log(options))
    sys.argv = ["snakemake", *arguments]
    if signal.getsignal(signal.SIGINT) == signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: _interrupt(launch))
    logging.raiseExceptions = False  # or a full disk gives a traceback for each line of the log
    try:
        succeeded = cli.args_to_api(options, parser)
    except CliException as error:
        raise InputError(str(error)) from None
    except OSError as error:
        if error.errno not in _NO_WRITING:
            raise
        raise SolveError(
            f"cannot write in {working_folder.resolve()}: {files.cause_and_cure(error)}"
        ) from None
    with contextlib.chdir(launch.folder):
        if succeeded and options.dryrun and launch.on_dry_run:
            launch.on_dry_run()
        elif succeeded and launch.executed and launch.conclusion:
            print(launch.conclusion())
    return succeeded


def _require_room(folder: Path) -> None:
    """Snakemake keeps its log and its notes in this folder, and has no message if it cannot."""
    with files.writing(folder.absolute()):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"room")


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
        self._cannot_write = False

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        self._launch.executed |= event == LogEvent.WORKFLOW_STARTED
        if record.levelno >= logging.WARNING and self._is_said_in_one_line(record.getMessage()):
            return False
        if event == LogEvent.JOB_ERROR:  # Snakemake's own text lists every input
            logs = ", ".join(map(str, getattr(record, "log", ())))
            cause = str(getattr(record, "rule_msg", "")).partition(". ")[0]
            cause = cause if cause.startswith("SLURM") else "a job failed"
            print(f"mongeampere: {cause}; see {logs}", file=DummyTqdmFile(sys.stderr))
            return False
        chatter = self._launch.executed or "shared filesystem" in record.getMessage()
        return record.levelno >= logging.WARNING or not chatter

    def _is_said_in_one_line(self, message: str) -> bool:
        """Once a file cannot be written, Snakemake has much to say and nothing to add."""
        number = next((n for n in _NO_WRITING if f"[Errno {n}]" in message), None)
        if number and not self._cannot_write:
            self._cannot_write = True
            name = re.search(rf"\[Errno {number}\][^:\n]*: '(.*?)'", message)
            place = name[1] if name else f"in {self._launch.folder}"
            cause = files.cause_and_cure(OSError(number, os.strerror(number)))
            print(
                f"mongeampere: error: cannot write {place}: {cause}", file=DummyTqdmFile(sys.stderr)
            )
        return self._cannot_write or ALREADY_SAID in message


def filter_log(launch: Launch) -> None:
    """Call it from the Snakefile: Snakemake makes its handlers just before it reads that."""
    for handler in logger.handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
            handler.addFilter(_WarningsOnly(launch))
            handler.setStream(DummyTqdmFile(sys.stderr))  # writes above the progress bar
