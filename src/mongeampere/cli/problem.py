"""The problem that the flags of `solve` and `enclose` give."""

import argparse
from contextlib import nullcontext

from mongeampere.api.problem import Problem
from mongeampere.base.errors import InputError, located
from mongeampere.problem.data import read_problem_keys


def problem_of(args: argparse.Namespace) -> Problem:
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
