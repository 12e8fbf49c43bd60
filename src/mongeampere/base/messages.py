"""Progress, warnings and errors on standard error, once however many ranks there are."""

import argparse
import logging
import sys
from typing import NoReturn

from mongeampere.base import runtime
from mongeampere.base.errors import InputError

OUT_OF_MEMORY = "out of memory; choose a lower level or more memory"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def say(message: str) -> None:
    """Write a line to stderr in one piece, so that the lines of several threads do not mix."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def show_progress(quiet: bool = False) -> None:
    first = runtime.launcher_rank() == 0
    log = logging.getLogger("mongeampere")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.ERROR if not first else logging.WARNING if quiet else logging.INFO)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Stand in for `warnings.showwarning`, with one line from the first rank."""
    if runtime.launcher_rank() == 0:
        say(f"mongeampere: warning: {message}")


def first_few(names: list[str], most: int) -> str:
    """Join names for a message, and end with … if there are too many."""
    shown = names if len(names) <= most else [*names[:most], "…"]
    return ", ".join(shown)
