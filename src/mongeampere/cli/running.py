"""What `solve`, `transport` and `enclose` share: the way from a solve to the screen."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mongeampere.backend import startup
from mongeampere.base import records, runtime
from mongeampere.base.errors import LoneError, SolveError
from mongeampere.base.messages import show_progress
from mongeampere.solution.files.formats import check_output, check_plot
from mongeampere.solution.solution import ToleranceNotReached
from mongeampere.solution.summary import summarise


def method(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that `solve` and `transport` have in common."""
    names = ("eps", "level", "degree", "adapt", "tol", "max_vertices", "newton_tol")
    options = (option.partition("=") for option in args.solver_option)
    return {
        **{name: getattr(args, name) for name in names},
        "estimate": not args.no_estimate,
        "probes": args.probe,
        "solver_parameters": {key.strip(): value.strip() or None for key, _, value in options},
    }


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """PETSc's monitors write to standard output, which is the result's alone."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def run(
    args: argparse.Namespace,
    solve: Callable[[], Any],
    check_output: Callable[[Path], Path] = check_output,
    summarise: Callable[[records.Record, list[str]], str] = summarise,
) -> int:
    """Compute a Solution or an Enclosure, write its files and print its record."""
    show_progress(args.quiet)
    outputs, plots = [*map(check_output, args.output)], [*map(check_plot, args.plot)]
    if runtime.is_launched() and startup.has_firedrake():
        runtime.start_mpi()  # now, so that one rank reads a mesh file for all
    failures: list[SolveError] = []
    with _stdout_to_stderr():
        try:
            solution = solve()
        except ToleranceNotReached as error:
            solution = error.solution
            failures.append(error)
        # One file that cannot be written costs neither the others nor the record.
        for path in [*outputs, *plots]:
            try:
                (solution.save if path in outputs else solution.plot)(path)
            except LoneError:
                raise
            except SolveError as error:
                failures.append(error)
    if runtime.start_mpi().rank == 0:
        record = solution.record
        print(records.dumps(record) if args.json else summarise(record, args.probe), flush=True)
    if failures:
        raise SolveError("\n".join(map(str, failures)))
    return 0
