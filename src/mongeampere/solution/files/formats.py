"""Check an output path before the solve, so that a slip costs no work."""

import os
from pathlib import Path

from mongeampere.base.errors import InputError


def _check(path: Path, suffixes: tuple[str, ...]) -> Path:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell the format of {path}; end the name in {', '.join(suffixes)}")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}; choose a file in a folder that you may write to")
    return path


def check_output(path: Path) -> Path:
    return _check(path, (".pvd", ".h5", ".csv"))


def check_proof(path: Path) -> Path:
    return _check(path, (".npz",))


def check_plot(path: Path) -> Path:
    return _check(path, (".png", ".pdf", ".svg"))
