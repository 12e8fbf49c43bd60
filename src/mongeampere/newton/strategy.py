"""Which Newton method and which linear solvers a solve gets. docs/method.md has this as a table.

`strategy_for` makes these choices, and the rest of the package carries them out. Only the solvers
inside patches.py and limited_steps.py are fixed there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from mongeampere.base.solver_options import Options, asks_for_lu
from mongeampere.geometry.frame import Frame
from mongeampere.linear import presets
from mongeampere.scheme.system import System

# Far from the solution the control is noise, and a Jacobian built on it sends Newton astray and
# breaks ILU. So μI is added to the control, with μ this multiple of the relative residual. The
# residual, and with it the solution, is untouched.
_SHIFT = 0.02
_STRONG_SHIFT = 15 * _SHIFT

# Above these numbers of unknowns, the devices that save steps and memory pay for themselves.
_LARGE_FOR_MULTIGRID = 200_000
_LARGE_FOR_LU = 10_000
# Up to this number, a solve with old factors is quicker than setting up multigrid.
_LARGEST_FOR_KEPT_FACTORS = 100_000
# On a larger anisotropic mesh continuation takes minutes, and another mesh is the better cure.
_MOST_VERTICES_FOR_CONTINUATION = 2000
_THIN = 4  # the aspect ratio of a domain


@dataclass(frozen=True)
class Kind:
    """All that the strategy depends on. The defaults are the paper's case on a uniform mesh."""

    vertices: int
    unknowns: int
    # The equation; see `Equation`.
    is_policy_iteration: bool = True
    is_oblique: bool = False
    has_sharp_f: bool = False
    uses_u: bool = False
    # The mesh.
    has_coarser_level: bool = True
    is_anisotropic: bool = False
    has_corner_weight: bool = False
    is_thin: bool = False
    ranks: int = 1
    # The call.
    has_guess: bool = False  # from an earlier problem, given as `start`
    user_options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, system: System, user_options: Mapping[str, Any], has_guess: bool) -> Kind:
        equation = system.equation
        grid = system.grid
        has_corner_weight = system.jacobian.weight is not None
        return cls(
            vertices=grid.vertices,
            unknowns=grid.W.dim(),
            is_policy_iteration=equation.is_policy_iteration,
            is_oblique=equation.is_oblique,
            has_sharp_f=equation.has_sharp_f,
            uses_u=equation.uses_u,
            has_coarser_level=grid.coarser is not None,
            is_anisotropic=grid.is_anisotropic,
            has_corner_weight=has_corner_weight,
            is_thin=has_corner_weight and Frame.that_rounds(grid.boundary).aspect > _THIN,
            ranks=grid.comm.size,
            has_guess=has_guess,
            user_options=user_options,
        )

    @property
    def has_thin_layers(self) -> bool:
        """Tell whether the cells may follow boundary layers, in which D²u grows without bound."""
        return self.is_anisotropic and not self.is_oblique

    @property
    def allows_accelerations(self) -> bool:
        """A user's options are meant for plain FGMRES or LU, so they switch these off."""
        return self.is_policy_iteration and not self.user_options


@dataclass(frozen=True)
class LinearSolver:
    """How the linear system of each Newton step is set up and solved."""

    options: Options
    shift: float = _SHIFT
    is_multigrid: bool = False
    #: Whether Newton steps on a patch come first; see patches.py.
    starts_on_patch: bool = False
    #: Whether one factorisation serves several steps, and the next solve too.
    lags_factors: bool = False


@dataclass(frozen=True)
class StoppingRule:
    """What the test in stopping.py looks at."""

    #: Whether a step is measured by the change of u that it makes, or else in the Euclidean norm.
    measures_u: bool
    #: Whether the residual must be smaller at small ε, where it understates the error.
    allows_for_eps: bool
    #: Whether a growing residual ends the run. In policy iteration it may grow for a while.
    stops_on_growth: bool


class Step2(Enum):
    """How the Poisson problem for u is solved."""

    MULTIGRID = auto()  # or LU, on a mesh with no coarser level
    LU = auto()
    KEPT_LU = auto()


@dataclass(frozen=True)
class Strategy:
    """What Newton's method tries on one grid. Each tuple is in the order of trying."""

    #: The powers of the weight for blunt corners.
    weight_powers: tuple[float, ...]
    #: If not None, steps with a limited control and then exact steps with this solver come first.
    exact_steps: LinearSolver | None
    #: The kinds of line search. Each begins again at the initial guess.
    line_searches: tuple[Options, ...]
    #: The linear solvers: first multigrid, then LU. Each goes on where the last has stalled.
    multigrid: tuple[LinearSolver, ...]
    direct: tuple[LinearSolver, ...]
    #: Whether continuation follows when Newton's method has failed from a given initial guess.
    falls_back_on_continuation: bool
    stopping: StoppingRule
    step_2: Step2
    #: The `linear_solver` of the record.
    name: str


def strategy_for(kind: Kind) -> Strategy:
    multigrid = _multigrid_solvers(kind)
    is_small = kind.vertices <= _MOST_VERTICES_FOR_CONTINUATION
    return Strategy(
        weight_powers=_weight_powers(kind),
        exact_steps=_exact_steps(kind),
        line_searches=_line_searches(kind),
        multigrid=multigrid,
        direct=_direct_solvers(kind),
        falls_back_on_continuation=is_small or not kind.is_anisotropic,
        stopping=StoppingRule(
            measures_u=kind.has_thin_layers,
            # Thin cells magnify the residual as much as a small ε hides it.
            allows_for_eps=not kind.is_anisotropic,
            stops_on_growth=not kind.is_policy_iteration,
        ),
        step_2=_step_2(kind),
        name=_users_preconditioner(kind) or ("multigrid" if multigrid else "lu"),
    )


def _weight_powers(kind: Kind) -> tuple[float, ...]:
    """The weight costs the scheme its monotonicity, which matters where ε limits the control.

    On a thin domain that is nearly everywhere, and false modes would grow at its tips.
    """
    if not kind.has_corner_weight:
        return (1.0,)
    if kind.is_thin:
        return (0.5, 0.25, 0.0)
    return (1.0, 0.5, 0.25, 0.0)


def _exact_steps(kind: Kind) -> LinearSolver | None:
    if kind.is_anisotropic and kind.allows_accelerations:
        return LinearSolver(presets.LEFT_LAGGED_LU, shift=0, lags_factors=True)
    return None


def _line_searches(kind: Kind) -> tuple[Options, ...]:
    if kind.is_policy_iteration:
        return (presets.NEWTON,)
    if kind.has_sharp_f:
        return (presets.BACKTRACKING_NEWTON,)
    return (presets.BRIEF_NEWTON, presets.CAUTIOUS_NEWTON)


def _multigrid_solvers(kind: Kind) -> tuple[LinearSolver, ...]:
    if not kind.has_coarser_level or _keeps_factors(kind) or _users_preconditioner(kind):
        return ()
    plain = LinearSolver(presets.JACOBIAN_MULTIGRID, is_multigrid=True)
    strongly_shifted = LinearSolver(presets.JACOBIAN_MULTIGRID, _STRONG_SHIFT, is_multigrid=True)
    if kind.allows_accelerations and kind.unknowns > _LARGE_FOR_MULTIGRID:
        options = presets.with_smoothing_for_strips(presets.GCR_MULTIGRID, kind.ranks)
        gcr = LinearSolver(options, is_multigrid=True, starts_on_patch=True)
        return (gcr, plain, strongly_shifted)
    if kind.is_oblique and not kind.user_options:
        light = LinearSolver(presets.LIGHT_MULTIGRID, is_multigrid=True)
        return (light, plain)
    return (plain, strongly_shifted)


def _direct_solvers(kind: Kind) -> tuple[LinearSolver, ...]:
    solvers = []
    if _keeps_factors(kind):
        solvers.append(LinearSolver(_lagged_lu(kind), lags_factors=True))
    if kind.allows_accelerations and kind.unknowns > _LARGE_FOR_LU and not kind.is_anisotropic:
        solvers.append(LinearSolver(_lagged_lu(kind), starts_on_patch=True, lags_factors=True))
    # Where f depends on u, the sparse matrix is only the main part of the Jacobian.
    solvers.append(LinearSolver(presets.LU_IN_GMRES if kind.uses_u else presets.LU))
    return tuple(solvers)


def _lagged_lu(kind: Kind) -> Options:
    """One solve may leave its factors to another, so this does not depend on the call."""
    if kind.has_thin_layers:
        return presets.LEFT_LAGGED_LU
    is_small = kind.ranks == 1 and kind.unknowns <= _LARGEST_FOR_KEPT_FACTORS
    is_uniform_level = kind.has_coarser_level and not kind.is_anisotropic
    if is_small and is_uniform_level and kind.is_policy_iteration:
        return presets.SMALL_LAGGED_LU
    return presets.LAGGED_LU


def _step_2(kind: Kind) -> Step2:
    if _keeps_factors(kind) or kind.is_anisotropic:
        return Step2.KEPT_LU
    if asks_for_lu(kind.user_options):
        return Step2.LU
    return Step2.MULTIGRID


def _keeps_factors(kind: Kind) -> bool:
    """Tell whether this is one of many solves, for which old factors beat a new multigrid."""
    pays = kind.unknowns <= _LARGEST_FOR_KEPT_FACTORS or not kind.has_coarser_level
    return kind.has_guess and pays and not kind.user_options


def _users_preconditioner(kind: Kind) -> str | None:
    """Return the user's `pc_type`, unless that is our own multigrid."""
    name = str(kind.user_options.get("pc_type", "mg"))
    return None if name == "mg" else name
