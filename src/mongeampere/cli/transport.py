"""`mongeampere transport`."""

import argparse
from functools import partial

from mongeampere.api.transport import transport
from mongeampere.cli import running

_DENSITY = "a formula in x and y, an image (white is dense) or a .npy file; default: 1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the problem").add_argument
    add("--source", metavar="DENSITY", default="1", help=_DENSITY)
    add("--target", metavar="DENSITY", default="1", help="the same, and positive")
    add("--domain", help="the source's: square (the default), disc, a mesh file, or YAML")
    add("--onto", metavar="DOMAIN", help="the target's (default: the source's)")
    add("--floor", metavar="SHARE", help="raise the target to this share of its largest value")
    add("--title", help="for plots and records")
    running.add_arguments(parser, "the map")


def run(args: argparse.Namespace) -> int:
    names = ("source", "target", "domain", "onto", "floor", "title")
    return running.run(args, partial(transport, **{name: getattr(args, name) for name in names}))
