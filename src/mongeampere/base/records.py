"""The record of a solve, as JSON."""

import json
import math
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mongeampere.base.errors import InputError
from mongeampere.base.files import write_text

FORMAT = 1
Record = dict[str, Any]
_NUMBERS = ("eps", "level", "degree", "h", "vertices", "newton_steps", "seconds", "umin", "umax")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in ("mongeampere", "firedrake", "petsc4py", "numpy", "sympy"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def dumps(record: Record) -> str:
    return json.dumps(record, allow_nan=False)


def write(path: Path, record: Record) -> None:
    write_text(path, dumps(record) + "\n")


def read(path: Path) -> Record | None:
    """The record, or None if it is missing or damaged."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > FORMAT:
            raise InputError(f"{path} was written by a later version; upgrade mongeampere")
        whole = all(math.isfinite(record[key]) for key in _NUMBERS)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record if whole else None
