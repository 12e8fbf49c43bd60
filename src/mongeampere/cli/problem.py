"""The problem that the flags of `solve` and `enclose` give."""

import argparse
from contextlib import nullcontext

from mongeampere.api.problem import Problem
from mongeampere.base.errors import InputError, located
from mongeampere.problem.data import one_line_title, read_problem_keys


def problem_of(args: argparse.Namespace) -> Problem:
    flags = {key: getattr(args, key) for key in ("f", "g", "u", "masses", "domain", "title")}
    flags = {key: value for key, value in flags.items() if value is not None}
    if args.example is not None:
        if args.file or flags.keys() - {"title"}:
            raise InputError(
                "--example is a whole problem; give no file, formula or domain with it"
            )
        problem = Problem.example(args.example)
        problem.title = one_line_title(args.title) or problem.title
        return problem
    if not args.file and not flags:
        raise InputError("no problem given; name a problem file, or use --example, or --f and --g")
    with located(args.file) if args.file else nullcontext():
        keys = read_problem_keys(args.file, overridden=flags) if args.file else {}
        return Problem(**keys | flags)
