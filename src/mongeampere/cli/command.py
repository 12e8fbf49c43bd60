"""`mongeampere`, which hands over to one of its three commands."""

import gc
import io
import sys
from collections.abc import Sequence

from mongeampere.base.ending import without_teardown
from mongeampere.base.messages import guarded
from mongeampere.cli import flags


def _run(arguments: list[str]) -> int:
    """Each command loads only what it needs."""
    if arguments[:1] == ["reproduce"]:
        from mongeampere.cli.reproduce import reproduce

        return reproduce(arguments[1:])
    args = flags.parse(arguments)
    if args.command == "solve":
        from mongeampere.cli.solve import run
    else:
        from mongeampere.cli.transport import run
    return run(args)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a summary has ε in it, whatever the locale
    words = list(sys.argv[1:] if arguments is None else arguments)
    # A caller who passes arguments has a process of its own to go on with.
    if arguments is not None:
        return guarded(lambda: _run(words))
    if words[:1] != ["reproduce"]:
        return guarded(lambda: _run(words), supervise=True)
    gc.set_threshold(100_000)  # most of Snakemake's time here is in imports, which free nothing
    return without_teardown(lambda: guarded(lambda: _run(words)))
