"""The commands' flags. This loads nothing heavy, so that help and slips are answered at once."""

import argparse
from pathlib import Path
from typing import Any

from mongeampere.base.messages import Parser

_DENSITY = (
    "a formula in x and y, or a file: a picture (white is dense), an array or a table; default: 1"
)
_REPEATABLE: dict[str, Any] = {"action": "append", "default": []}
_MAY_START_WITH_MINUS = (
    *("--f", "--g", "--u", "--mass", "--source", "--target", "--floor"),
    *("--probe", "--eps", "--tol", "--solver-option"),
)
_MOST_ARGUMENTS = 1000  # argparse's time grows with the square of their number


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from mongeampere.base.records import versions

        print(versions()["mongeampere"])
        parser.exit()


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = Parser(prog="mongeampere", description="Solve det D²u = f on a convex plane domain.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, add_flags, purpose in (
        ("solve", _add_solve, "solve one problem"),
        ("enclose", _add_enclose, "prove bounds on its solution"),
        ("verify", _add_verify, "check a saved proof"),
        ("transport", _add_transport, "map one density to another"),
    ):
        add_flags(commands.add_parser(name, help=purpose, allow_abbrev=False))
    commands.add_parser("reproduce", help="run the paper's study, or your own")
    others, probes = _without_probes(_attach_values(arguments))
    if len(others) > _MOST_ARGUMENTS:
        parser.error(f"there are over {_MOST_ARGUMENTS:,} arguments beside --probe, the limit")
    args, unknown = parser.parse_known_args(others)
    if unknown:  # the command's own help lists its flags
        commands.choices[args.command].error(f"unrecognized arguments: {' '.join(unknown)}")
    args.probe = probes
    return args


def _add_problem(parser: argparse.ArgumentParser, of_f: str, domains: str) -> Any:
    add = parser.add_argument_group("the problem").add_argument
    add("file", nargs="?", type=Path, help="a problem file; the flags below override its keys")
    add("--example", metavar="NAME", help="one of the paper's: ex1, ex2, ex3, ex4")
    add("--f", metavar="FORMULA", help=f"the right-hand side, such as '1 + x^2'{of_f}")
    add("--g", metavar="FORMULA", help="the boundary values")
    add("--u", metavar="FORMULA", help="the exact solution; a missing f or g is derived from it")
    masses = "a point mass M at (X, Y), added to f; repeatable" if of_f else argparse.SUPPRESS
    add("--mass", dest="masses", metavar="X,Y,M", action="append", help=masses)
    add("--domain", help=f"square (the default), {domains} or YAML such as '{{polygon: …}}'")
    add("--title", help="for plots and records")
    return add


def _add_solve(parser: argparse.ArgumentParser) -> None:
    add = _add_problem(parser, "; it may use u, ux, uy", "disc, a mesh file,")
    add("--convexify", action="store_true", help="return the lower convex envelope")
    _add_shared(parser, "u", "1; 2 with --tol or curved cells; 3 for a tight --tol")


def _add_enclose(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser, "", "disc,")
    add = parser.add_argument_group("the method").add_argument
    add("--tol", metavar="T", help="half of the bounds' width, or T%% of u's range (default: 1%%)")
    add("--max-vertices", metavar="N", help="the budget (default: 30000)")
    _add_results(parser, "the bounds", "the proof, as .npz")


def _add_verify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a .npz file from enclose")
    add("--probe", metavar="X,Y", help="report the bounds there; repeatable", **_REPEATABLE)
    add("--json", action="store_true", help="print the record instead of a summary")


def _add_transport(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the problem").add_argument
    add("--source", metavar="DENSITY", default="1", help=_DENSITY)
    add("--target", metavar="DENSITY", default="1", help="the same")
    add(
        "--dark", metavar="END", action="append", help="source, target or both: dark is dense there"
    )
    add("--domain", help="the source's: square (the default), picture, disc, a mesh file, or YAML")
    add("--onto", metavar="DOMAIN", help="the target's (default: the source's)")
    add("--floor", metavar="F", help="raise the target to this fraction of its largest value")
    add("--title", help="for plots and records")
    _add_shared(parser, "the map", "1; 2 with --tol or curved cells")


def _add_shared(parser: argparse.ArgumentParser, probed: str, default_degree: str) -> None:
    add = parser.add_argument_group("the method").add_argument
    add("--eps", help="ε in (0, 1/2], such as 0.001 (the default) or 2^-10")
    add("--level", help="uniform refinements (default: to 5,000 vertices, or 0 for a mesh file)")
    add("--degree", help=f"1, 2 or 3 (default: {default_degree})")
    add("--adapt", action="store_true", help="adapt the mesh to the solution")
    add("--tol", metavar="T", help="choose ε and the mesh for a maximum error of at most T, or T%%")
    add("--max-vertices", metavar="N", help="the budget (default: 20000, or 75000 with --tol)")
    add("--no-estimate", action="store_true", help="save the solves that estimate the error")
    add("--newton-tol", metavar="T", help="where Newton stops (default: 1e-4; adaptive: 0.03)")
    add("--solver-option", metavar="KEY=VALUE", help="for PETSc; repeatable", **_REPEATABLE)

    _add_results(parser, probed, ".pvd, .csv or .h5")


def _add_results(parser: argparse.ArgumentParser, probed: str, outputs: str) -> None:
    add = parser.add_argument_group("the results").add_argument
    add("--probe", metavar="X,Y", help=f"report {probed} there; repeatable", **_REPEATABLE)
    add("--output", metavar="FILE", type=Path, help=f"{outputs}; repeatable", **_REPEATABLE)
    add("--plot", metavar="FILE", type=Path, help=".png, .pdf or .svg; repeatable", **_REPEATABLE)
    add("--json", action="store_true", help="print the record instead of a summary")
    add("--quiet", action="store_true", help="print no progress")


def _attach_values(arguments: list[str]) -> list[str]:
    """Join `--u -x` into `--u=-x`, since argparse takes a leading minus for a flag."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in _MAY_START_WITH_MINUS and not word.startswith("--"):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _without_probes(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Take the probes out, since there may be too many of them for argparse."""
    flag = "--probe="
    others = [word for word in arguments if not word.startswith(flag)]
    return others, [word.removeprefix(flag) for word in arguments if word.startswith(flag)]
