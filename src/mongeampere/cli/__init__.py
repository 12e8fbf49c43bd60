"""The command line: a thin layer over the Python API."""

from mongeampere.cli.command import main

__all__ = ["main"]
