"""`mongeampere transport`."""

import argparse

from mongeampere.api.transport import transport
from mongeampere.cli import running
from mongeampere.optimal_transport.solution.summary import summarise


def run(args: argparse.Namespace) -> int:
    names = ("source", "target", "domain", "onto", "floor", "dark", "title")
    problem = {name: getattr(args, name) for name in names}
    return running.run(
        args, lambda: transport(**problem, **running.method(args)), summarise=summarise
    )
