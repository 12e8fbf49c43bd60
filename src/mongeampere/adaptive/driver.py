"""An adaptive solve, from settings to solution."""

from mongeampere.adaptive import accuracy
from mongeampere.adaptive.refinement import Refiner, adapt
from mongeampere.errors import ToleranceNotReached
from mongeampere.fem.hierarchy import Hierarchy
from mongeampere.fem.options import UserOptions
from mongeampere.fem.results import make_solution
from mongeampere.problem import Problem
from mongeampere.settings import Settings
from mongeampere.solution import Solution


def make_refiner(problem: Problem, settings: Settings) -> Refiner:
    grid = Hierarchy(problem._domain, settings.degree)[settings.level]
    eps = settings.eps if settings.tol is None else accuracy.FIRST_EPS
    user = UserOptions(settings.solver_parameters)
    return Refiner(problem, grid, eps, settings.newton_tol, user)


def solve_adaptively(problem: Problem, settings: Settings, started: float) -> Solution:
    assert settings.max_vertices is not None
    refiner = make_refiner(problem, settings)
    if settings.tol is None:
        state, history = adapt(refiner, settings.max_vertices)
        solution = make_solution(state, settings, started)
        solution.record["history"] = history
        return solution

    found, history = accuracy.reach(refiner, settings.tol, settings.max_vertices)
    solution = make_solution(found.state, settings, started)
    reached = found.total <= settings.tol
    solution.record.update(
        tol=settings.tol, tol_reached=reached, estimated_error=found.total, history=history
    )
    if not reached:
        raise ToleranceNotReached(
            f"the tolerance {settings.tol:g} was not reached: the estimated error is "
            f"{found.total:.2g} on {found.state.grid.vertices} vertices at ε = "
            f"{found.state.eps:.3g}; raise the vertex budget ({settings.max_vertices}), the degree "
            "or the tolerance",
            solution,
        )
    return solution
