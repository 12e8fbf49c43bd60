"""The Monge–Ampère equation det D²u = f in the plane, by the method of Gallistl and Tran."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mongeampere.api.enclose import enclose
    from mongeampere.api.load import load
    from mongeampere.api.mover import Mover, move_mesh
    from mongeampere.api.problem import Problem
    from mongeampere.api.solve import solve
    from mongeampere.api.transport import transport
    from mongeampere.api.verify import verify
    from mongeampere.base.errors import InputError, SolveError
    from mongeampere.enclosure.bounds.enclosure import Enclosure
    from mongeampere.solution.solution import Solution, ToleranceNotReached

__all__ = [
    "Enclosure",
    "InputError",
    "Mover",
    "Problem",
    "Solution",
    "SolveError",
    "ToleranceNotReached",
    "enclose",
    "load",
    "move_mesh",
    "solve",
    "transport",
    "verify",
]

# Each name is imported when it is first used, so that `--help` and the study's jobs start at once.
_MODULES = {
    "Enclosure": "enclosure.bounds.enclosure",
    "InputError": "base.errors",
    "Mover": "api.mover",
    "Problem": "api.problem",
    "Solution": "solution.solution",
    "SolveError": "base.errors",
    "ToleranceNotReached": "solution.solution",
    "enclose": "api.enclose",
    "load": "api.load",
    "move_mesh": "api.mover",
    "solve": "api.solve",
    "transport": "api.transport",
    "verify": "api.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
