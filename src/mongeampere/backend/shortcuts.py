"""Quicker stand-ins for set-up loops of Firedrake's, which take a third of a large solve.

They are in force only while we build, and only on a release that we have tested them with.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mongeampere.backend import requirements


def takes_shortcuts() -> bool:
    return requirements.is_tested()


@contextmanager
def replaced(module: Any, **stand_ins: Any) -> Iterator[None]:
    originals = {name: getattr(module, name) for name in stand_ins}
    vars(module).update(stand_ins)
    try:
        yield
    finally:
        vars(module).update(originals)
