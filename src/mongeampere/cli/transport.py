"""`mongeampere transport`."""

import argparse
from functools import partial

from mongeampere.api.transport import transport
from mongeampere.cli import running


def run(args: argparse.Namespace) -> int:
    names = ("source", "target", "domain", "onto", "floor", "title")
    return running.run(args, partial(transport, **{name: getattr(args, name) for name in names}))
