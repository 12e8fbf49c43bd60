"""The Monge–Ampère equation det D²u = f in the plane, by the method of Gallistl and Tran."""

from mongeampere.api import solve
from mongeampere.errors import InputError, SolveError, ToleranceNotReached
from mongeampere.problem import Problem
from mongeampere.solution import Solution, load

__all__ = [
    "InputError",
    "Problem",
    "Solution",
    "SolveError",
    "ToleranceNotReached",
    "load",
    "solve",
]
