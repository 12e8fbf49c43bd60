"""`mongeampere enclose`."""

import argparse

from mongeampere.api.enclose import enclose
from mongeampere.cli import running
from mongeampere.cli.problem import problem_of
from mongeampere.enclosure.bounds.summary import summarise
from mongeampere.solution.files.formats import check_proof


def run(args: argparse.Namespace) -> int:
    options = {"tol": args.tol, "max_vertices": args.max_vertices, "probes": args.probe}
    return running.run(args, lambda: enclose(problem_of(args), **options), check_proof, summarise)
