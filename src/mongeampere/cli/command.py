"""`mongeampere`, which hands over to one of its three commands."""

import argparse
import io
import sys
from collections.abc import Sequence

from mongeampere.base import records
from mongeampere.base.messages import Parser, guarded
from mongeampere.cli import running, solve, transport


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="mongeampere", description="Solve det D²u = f on a convex plane domain.")
    parser.add_argument("--version", action="version", version=records.versions()["mongeampere"])
    commands = parser.add_subparsers(dest="command", required=True)
    solve.add_arguments(commands.add_parser("solve", help="solve one problem", allow_abbrev=False))
    transport.add_arguments(
        commands.add_parser("transport", help="map one density to another", allow_abbrev=False)
    )
    commands.add_parser("reproduce", help="run the paper's study, or your own")
    return parser


def _run(arguments: list[str]) -> int:
    if arguments[:1] == ["reproduce"]:
        from mongeampere.cli.reproduce import reproduce  # Snakemake is slow to load

        return reproduce(arguments[1:])
    args = _parser().parse_args(running.attach_values(arguments))
    return (solve if args.command == "solve" else transport).run(args)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a summary has ε in it, whatever the locale
    words = list(sys.argv[1:] if arguments is None else arguments)
    # A caller who passes arguments has a process of its own to go on with.
    return guarded(
        lambda: _run(words), supervise=arguments is None and "reproduce" not in words[:1]
    )
