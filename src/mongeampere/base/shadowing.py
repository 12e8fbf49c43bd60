"""Failures that come from another Python's packages on PYTHONPATH."""

import os
import sys
import traceback
from importlib.machinery import PathFinder
from pathlib import Path


def shadowing_failure(error: BaseException) -> str | None:
    """Return a message if the error has to do with a package that PYTHONPATH puts before ours."""
    given = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    folders = [Path(folder).absolute() for folder in given if folder]
    own = [entry for entry in sys.path if Path(entry).absolute() not in folders]
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    files.append(getattr(error, "path", None) or "")  # of a module that lacks a name
    owner = getattr(error, "obj", None)  # of an attribute that is missing
    files.append(getattr(owner, "__file__", None) or "")
    for file in map(Path, reversed(files)):
        for folder in filter(file.is_relative_to, folders):
            name = file.relative_to(folder).parts[0].partition(".")[0]
            if name != "mongeampere" and PathFinder.find_spec(name, own):
                return (
                    f"PYTHONPATH puts the {name} in {folder} before this Python's own, and that "
                    f"fails ({type(error).__name__}); take the folder out of PYTHONPATH"
                )
    return None
