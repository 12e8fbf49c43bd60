"""The Monge–Ampère equation det D²u = f in the plane, by the method of Gallistl and Tran."""

from mongeampere.api.entry import load, solve
from mongeampere.api.problem import Problem
from mongeampere.api.transport import move_mesh, transport
from mongeampere.base.errors import InputError, SolveError
from mongeampere.solution.solution import Solution, ToleranceNotReached

__all__ = [
    "InputError",
    "Problem",
    "Solution",
    "SolveError",
    "ToleranceNotReached",
    "load",
    "move_mesh",
    "solve",
    "transport",
]
