"""`mongeampere solve`."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from mongeampere.api.problem import Problem
from mongeampere.api.solve import solve
from mongeampere.base.errors import InputError, located
from mongeampere.cli import running
from mongeampere.problem.data import read_problem_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the problem").add_argument
    add("file", nargs="?", type=Path, help="a problem file; the flags below override its keys")
    add("--example", metavar="NAME", help="one of the paper's: ex1, ex2, ex3, ex4")
    add(
        "--f",
        metavar="FORMULA",
        help="the right-hand side, such as '1 + x^2'; it may use u, ux, uy",
    )
    add("--g", metavar="FORMULA", help="the boundary values")
    add("--u", metavar="FORMULA", help="the exact solution; a missing f or g is derived from it")
    add("--domain", help="square (the default), disc, a mesh file, or YAML such as '{polygon: …}'")
    add("--title", help="for plots and records")
    add("--convexify", action="store_true", help="return the lower convex envelope")
    running.add_arguments(parser, "u")


def _problem(args: argparse.Namespace) -> Problem:
    flags = {key: getattr(args, key) for key in ("f", "g", "u", "domain", "title")}
    flags = {key: value for key, value in flags.items() if value is not None}
    if args.example is not None:
        if args.file or flags:
            raise InputError(
                "--example is a whole problem; give no file, formula or domain with it"
            )
        return Problem.example(args.example)
    if not args.file and not flags:
        raise InputError("no problem given; name a problem file, or use --example, or --f and --g")
    with located(args.file) if args.file else nullcontext():
        return Problem(**{**(read_problem_keys(args.file) if args.file else {}), **flags})


def run(args: argparse.Namespace) -> int:
    return running.run(
        args, lambda **method: solve(_problem(args), convexify=args.convexify, **method)
    )
