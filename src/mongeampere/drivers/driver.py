"""The one driver. It solves a case on one level, up to a budget of vertices, or to a tolerance."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from mongeampere.accuracy.estimate import Estimator
from mongeampere.accuracy.meshes import AnisotropicMeshes, MeshSequence
from mongeampere.accuracy.refinement import refine_to_budget
from mongeampere.accuracy.tolerance import refine_to_tolerance
from mongeampere.drivers.start import Start
from mongeampere.linear.options import UserOptions
from mongeampere.newton.grid_solver import State
from mongeampere.newton.nested import NestedIteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.problem.settings import Settings, Tolerance
from mongeampere.solution.diagnostics import missed_tolerance
from mongeampere.solution.solution import Solution, ToleranceNotReached

Result = TypeVar("Result", bound=Solution)


class Case(ABC, Generic[Result]):
    """A problem with its settings, as the driver sees it. Each kind of problem has a subclass."""

    settings: Settings
    #: The equation, on the uniform levels of the domain on which it is solved.
    nested: NestedIteration
    #: The level to solve on, or from which an adaptive solve starts.
    level: int
    #: Whether the result needs an estimate of its error.
    wants_estimate: bool
    #: Whether the `gradient` of a result is the w that is solved for, and so can be a guess.
    solves_for_gradient = True

    @property
    @abstractmethod
    def estimator(self) -> Estimator:
        """The estimator, for the quantity whose error matters to this kind of problem."""

    @abstractmethod
    def size_of(self, state: State) -> float:
        """Return the size that a tolerance in percent refers to."""

    @abstractmethod
    def result(self, state: State, keys: Mapping[str, Any], warnings: tuple[str, ...]) -> Result:
        """Wrap the state for the user, with these further keys and warnings in its record."""

    def require_solvable(self, state: State) -> None:
        """Raise SolveError if only the regularisation has made this state possible."""

    def anisotropic_meshes(self, budget: int) -> AnisotropicMeshes:
        return AnisotropicMeshes(self.nested, self.level, budget, self.estimator.quantity)

    def meshes_for_tolerance(self) -> MeshSequence:
        """The last mesh is refined once for its estimate, so these get a quarter of the budget."""
        return self.anisotropic_meshes(self.settings.budget // 4)


def newton_options(settings: Settings) -> NewtonOptions:
    return NewtonOptions(settings.newton_tol, UserOptions(settings.solver_parameters))


def solve_case(case: Case[Result], start: Start) -> Result:
    """Solve as the case's settings say. The result can be the start of a later solve."""
    settings = case.settings
    if not settings.adapt:
        return _on_one_level(case, start)
    if settings.tol is None:
        return _to_budget(case, start)
    return _to_tolerance(case, start, settings.tol)


def _on_one_level(case: Case[Result], start: Start) -> Result:
    eps = case.settings.eps
    if case.solves_for_gradient:
        start.give_guess(case.nested, eps, case.level)
    state = case.nested.state(eps, case.level, with_coarser=case.wants_estimate)
    return start.kept_in(case.result(state, estimate_keys(case, state), warnings=()))


def _to_budget(case: Case[Result], start: Start) -> Result:
    meshes = case.anisotropic_meshes(case.settings.budget)
    state, keys, obstacles = refine_to_budget(meshes, case.estimator, case.settings.eps)
    return start.kept_in(case.result(state, keys | estimate_keys(case, state), obstacles))


def _to_tolerance(case: Case[Result], start: Start, tol: Tolerance) -> Result:
    def allowed_error(state: State) -> float:
        return tol.of(case.size_of(state))

    meshes = case.meshes_for_tolerance()
    state, keys, obstacles = refine_to_tolerance(meshes, case.estimator, allowed_error)
    solution = start.kept_in(case.result(state, keys, warnings=()))
    if not keys["tol_reached"]:
        message = missed_tolerance(solution.record, case.settings.budget, obstacles)
        raise ToleranceNotReached(message, solution)
    return solution


def estimate_keys(case: Case[Result], state: State) -> dict[str, Any]:
    """Check a state that was solved at the user's ε, and estimate its error if that is wanted."""
    case.require_solvable(state)
    if not case.wants_estimate:
        return {}
    return case.estimator.quantity.keys(case.estimator.of(state))
