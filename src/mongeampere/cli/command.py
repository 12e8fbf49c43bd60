"""`mongeampere`, which hands over to one of its commands."""

import gc
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from mongeampere.base.ending import run_command
from mongeampere.cli import flags


def _run(arguments: list[str]) -> int:
    """Run one of the commands, and load only what it needs."""
    if arguments[:1] == ["reproduce"]:
        from mongeampere.cli.reproduce import reproduce

        return reproduce(arguments[1:])
    args = flags.parse(arguments)
    return import_module(f"mongeampere.cli.{args.command}").run(args)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a summary has ε in it, whatever the locale
    words = list(sys.argv[1:] if arguments is None else arguments)
    owns_process = arguments is None  # a caller who passes them has more to do afterwards
    is_a_study = words[:1] == ["reproduce"]
    if owns_process and is_a_study:
        gc.set_threshold(100_000)  # most of Snakemake's time here is in imports, which free nothing
    supervised = owns_process and not is_a_study
    return run_command(lambda: _run(words), owns_process, supervised)
