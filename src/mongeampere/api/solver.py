"""The one road to the scheme: data → mesh → Newton → potential → result."""

import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from mongeampere.accuracy import refinement, tolerance
from mongeampere.accuracy.refinement import Refiner
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.problem.data import ProblemData
from mongeampere.problem.settings import Settings
from mongeampere.scheme.nested import NestedSolver
from mongeampere.scheme.parts import Equation
from mongeampere.scheme.parts.density import Density
from mongeampere.scheme.parts.dirichlet import Dirichlet
from mongeampere.solution.record import make_solution
from mongeampere.solution.solution import Solution, ToleranceNotReached


def equation_of(problem: ProblemData) -> Equation:
    return Equation(partial(Density, problem.f), partial(Dirichlet, problem.g))


class Solver:
    """One problem with one method. Its solves share their meshes and matrices."""

    def __init__(self, problem: ProblemData, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._started = time.perf_counter()
        own_mesh = problem.domain.firedrake_mesh is not None
        in_place = own_mesh and settings.level == 0 and not settings.adapt
        self.hierarchy = (Hierarchy.in_place if in_place else Hierarchy)(
            problem.domain, settings.degree
        )
        user = UserOptions(settings.solver_parameters)
        self.nested = NestedSolver(
            equation_of(problem), self.hierarchy, settings.newton_tol, user, settings.level
        )

    def solve(self) -> Solution:
        """As the settings say."""
        settings = self.settings
        if settings.tol is not None:
            return self._to_tolerance(settings.tol)
        if settings.adapt:
            state, history = refinement.adapt(self.refiner(settings.eps), self._budget)
            return make_solution(state, self.problem, settings, self._started, history=history)
        (solution,) = self.uniform(settings.eps, [settings.level])
        return solution

    def uniform(self, eps: float, levels: Collection[int]) -> Iterator[Solution]:
        """The solutions on these levels, from coarse to fine."""
        started = time.perf_counter()
        for level, state in self.nested.states(eps, levels):
            yield make_solution(state, self.problem, replace(self.settings, level=level), started)

    def refiner(self, eps: float) -> Refiner:
        nested = self.nested
        return Refiner(nested.system(self.settings.level), eps, nested.tolerance, nested.user)

    @property
    def _budget(self) -> int:
        assert self.settings.max_vertices is not None
        return self.settings.max_vertices

    def _to_tolerance(self, tol: float) -> Solution:
        found, history = tolerance.reach(self.refiner(tolerance.FIRST_EPS), tol, self._budget)
        reached = found.total <= tol
        solution = make_solution(
            *(found.state, self.problem, self.settings, self._started),
            tol=tol,
            tol_reached=reached,
            estimated_error=found.total,
            history=history,
        )
        if not reached:
            raise ToleranceNotReached(
                f"the tolerance {tol:g} was not reached: the estimated error is "
                f"{found.total:.2g} on {found.state.grid.vertices} vertices at ε = "
                f"{found.state.eps:.3g}; raise the vertex budget ({self._budget}), the degree "
                "or the tolerance",
                solution,
            )
        return solution
