"""`mongeampere solve`."""

import argparse

from mongeampere.api.solve import solve
from mongeampere.cli import running
from mongeampere.cli.problem import problem_of


def run(args: argparse.Namespace) -> int:
    options = {**running.method(args), "convexify": args.convexify}
    return running.run(args, lambda: solve(problem_of(args), **options))
