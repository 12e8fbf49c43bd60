"""Whether this Python's Firedrake is one that we can work with.

The set-up scripts run this file before anything is installed, so it imports nothing of ours.
"""

import importlib
import importlib.util
import re
import sys
from functools import cache
from importlib import metadata

#: Earlier releases cannot tell the parents of bisected cells, and ignore FIREDRAKE_CACHE_DIR.
OLDEST = (2026, 10)


def has_firedrake() -> bool:
    spec = importlib.util.find_spec("firedrake")
    return spec is not None and spec.origin is not None  # a mere folder of that name has none


def release() -> tuple[int, ...]:
    """Firedrake's year and month; empty if it does not say."""
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("firedrake"))[:2]))
    except metadata.PackageNotFoundError:
        return ()


@cache
def objection() -> str | None:
    """What is wrong with the Firedrake that is here. Starts neither it nor MPI."""
    if release() < OLDEST:
        found = "release " + metadata.version("firedrake") if release() else "of no known release"
        return "it is {}, and {}.{} or later is needed".format(found, *OLDEST)
    try:
        petsc = importlib.import_module("petsctools").get_petscvariables()
    except Exception as error:
        return f"its PETSc cannot be found ({error})"
    scalar = f"{petsc.get('PETSC_SCALAR')} {petsc.get('PETSC_PRECISION')}"
    if scalar != "real double":
        return f"its numbers are {scalar}, and real double is needed"
    return None


def main() -> int:
    reason = objection()
    if reason is None:
        try:
            importlib.import_module("firedrake")
        except Exception as error:
            reason = f"importing it fails ({error})"
    print(reason or "")
    return reason is not None


if __name__ == "__main__":
    sys.exit(main())
