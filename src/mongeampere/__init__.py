"""The Monge–Ampère equation det D²u = f in the plane, by the method of Gallistl and Tran."""

from mongeampere.api.load import load
from mongeampere.api.move_mesh import move_mesh
from mongeampere.api.problem import Problem
from mongeampere.api.solve import solve
from mongeampere.api.transport import transport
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
