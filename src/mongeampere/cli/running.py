"""What `solve` and `transport` share: most flags, and the way from a solve to the screen."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mongeampere.base import records
from mongeampere.base.errors import LoneError, SolveError
from mongeampere.base.messages import show_progress
from mongeampere.cli.summary import summarise
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL
from mongeampere.solution.files.formats import check_output, check_plot
from mongeampere.solution.solution import Solution, ToleranceNotReached

_MAY_START_WITH_MINUS = (
    *("--f", "--g", "--u", "--source", "--target", "--floor"),
    *("--probe", "--eps", "--tol", "--solver-option"),
)


def add_arguments(parser: argparse.ArgumentParser, probed: str) -> None:
    add = parser.add_argument_group("the method").add_argument
    add("--eps", help="ε in (0, 1/2], such as 0.001 (the default) or 2^-10")
    add("--level", help="uniform refinements (default: to 5,000 vertices, or 0 for a mesh file)")
    add("--degree", help="1, 2 or 3 (default: 1, or 2 with --tol or a file of curved cells)")
    add("--adapt", action="store_true", help="refine locally")
    add("--tol", metavar="T", help="choose ε and the mesh for a maximum error of at most T")
    add("--max-vertices", metavar="N", help="the budget (default: 20000, or 75000 with --tol)")
    add("--no-estimate", action="store_true", help="save the solves that estimate the error")
    add("--newton-tol", metavar="T", default=DEFAULT_NEWTON_TOL, help="default: %(default)s")
    repeatable: dict[str, Any] = {"action": "append", "default": []}
    add("--solver-option", metavar="KEY=VALUE", help="for PETSc; repeatable", **repeatable)

    add = parser.add_argument_group("the results").add_argument
    add("--probe", metavar="X,Y", help=f"report {probed} there; repeatable", **repeatable)
    add("--output", metavar="FILE", type=Path, help=".pvd, .csv or .h5; repeatable", **repeatable)
    add("--plot", metavar="FILE", type=Path, help=".png, .pdf or .svg; repeatable", **repeatable)
    add("--json", action="store_true", help="print the record instead of a summary")
    add("--quiet", action="store_true", help="print no progress")


def attach_values(arguments: list[str]) -> list[str]:
    """Join `--u -x` into `--u=-x`, since argparse takes a leading minus for a flag."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in _MAY_START_WITH_MINUS and not word.startswith("--"):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _method(args: argparse.Namespace) -> dict[str, Any]:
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


def run(args: argparse.Namespace, solve: Callable[..., Solution]) -> int:
    """`solve` gets the method's options."""
    show_progress(args.quiet)
    outputs, plots = [*map(check_output, args.output)], [*map(check_plot, args.plot)]
    failures: list[SolveError] = []
    with _stdout_to_stderr():
        try:
            solution = solve(**_method(args))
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
    if solution.u.comm.rank == 0:
        record = solution.record
        print(records.dumps(record) if args.json else summarise(record, args.probe), flush=True)
    if failures:
        raise SolveError("\n".join(map(str, failures)))
    return 0
