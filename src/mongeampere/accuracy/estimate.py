"""The maximum error against the Monge–Ampère solution, from other solves. It is no bound."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mongeampere.accuracy import norms
from mongeampere.accuracy.differences import largest_difference, largest_differences
from mongeampere.accuracy.indicators import edge_share, largest_local_error, local_errors, mismatch
from mongeampere.backend import elements
from mongeampere.base import parallel
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.geometry.outline import clean_triangulation
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.foreign import given_mesh
from mongeampere.mesh.hierarchy import BASE_VERTICES, Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, once_for_each_state, solve
from mongeampere.newton.stopping import ROUGH

EPS_STEP, _SHORT_EPS_STEP = 16, 2
SAFETY = 1.5
_BETWEEN_SAMPLES = 1.2  # the largest difference in a cell, over the largest on its lattice
SLOWEST_RATIO = 0.8
_DEGENERATE_SHARE = 0.05
_LOCAL_SHARE, _ANYWHERE_SHARE = 0.55, 0.6  # as a rule both measures are well above the error
_AT_AN_INFINITE_SLOPE = 3  # local errors; for a square root the error is up to 2.3 of them
_ROUNDING = 1e-14
SMALL = 4 * BASE_VERTICES


@dataclass(frozen=True)
class Estimate:
    mesh_error: float
    eps_error: float
    #: The part of `mesh_error` from narrow features of the data that the mesh does not resolve.
    unresolved: float = field(default=0.0, kw_only=True)

    @property
    def total(self) -> float:
        return self.mesh_error + self.eps_error

    @property
    def keys(self) -> dict[str, Any]:
        """For a record."""
        parts = dict(vars(self))
        return {"estimated_error": self.total, "feature_error": parts.pop("unresolved"), **parts}


def mesh_error(difference: float, coarse: State, fine: State) -> float:
    """Of `fine`: the rest of the geometric series that starts with its difference from `coarse`.

    The ratio is that of the worst cells' errors. Where the Hessian is degenerate an error spreads
    from its cell and falls at half that rate. An error of first order, as from a jump of f, can
    hide behind one that falls faster, so the result is never less than the difference.
    """
    worst_coarse, worst_fine = (
        parallel.maximum(state.grid.comm, mismatch(state)) for state in (coarse, fine)
    )
    ratio = np.sqrt(worst_fine / worst_coarse) if worst_coarse else 0
    if edge_share(fine) > _DEGENERATE_SHARE:
        ratio = np.sqrt(ratio)
    ratio = min(ratio, SLOWEST_RATIO)
    return float(difference * max(SAFETY * ratio / (1 - ratio), 1) + rounding_error(fine))


@once_for_each_state
def eps_error(state: State) -> float:
    """From the solution at a smaller ε, for an error that falls like √ε."""

    def by(step: int) -> float:
        lower = solve(state.system, state.eps / step, ROUGH, UserOptions(), state)
        return SAFETY * largest_difference(state, lower) / (1 - step**-0.5)

    try:
        return by(EPS_STEP)
    except SolveError:
        return by(_SHORT_EPS_STEP)


def require_solution_at_smaller_eps(state: State) -> None:
    """If f grows with ∇u, the regularised problem may have a solution and the true one none."""
    if edge_share(state) > 0:
        coarse = state.coarser or state
        solve(coarse.system, coarse.eps / EPS_STEP, ROUGH, UserOptions(), coarse)


def rounding_error(state: State) -> float:
    return _ROUNDING * parallel.maximum(state.grid.comm, np.abs(state.u.dat.data_ro))


@phase("estimate")
def estimate(state: State, domain: Domain) -> Estimate:
    """From the level below; where there is none, from a coarser or finer mesh made for this."""
    if state.coarser is not None:
        return by_refinement(state.coarser, state)
    # A mesh of the user's is the default solve, which has no time for a finer one.
    is_given = state.grid.vertices == domain.vertex_count(0)
    if state.grid.vertices >= (BASE_VERTICES if is_given else SMALL):
        try:
            return _from_coarsened(state, domain)
        except InputError:
            pass  # its cells are too irregular to coarsen
    return _from_refined(state, domain)


@phase("estimate")
def by_refinement(coarse: State, fine: State) -> Estimate:
    """Of `fine`, whose cells are half as large."""
    return _from_pair(largest_difference(coarse, fine), coarse, fine)


def spreading(state: State) -> float:
    """Errors reach further from their cells where D²u is degenerate."""
    return 1 + 2 * edge_share(state)


def stretched_mesh_error(coarse: State, fine: State) -> float:
    """Of `fine`, which refines a stretched mesh: its error inside cells, and that at vertices.

    The latter is the rest of a geometric series.
    """
    before, local = largest_local_error(coarse), largest_local_error(fine)
    ratio = min(local / before, SLOWEST_RATIO) if before else 0
    rest = ratio / (1 - ratio)
    difference, vertex_difference = largest_differences(coarse, fine)
    at_vertices = max(rest, spreading(fine)) * vertex_difference
    # This sees a point where ∇u is infinite. On the first mesh no rate has set in yet.
    share = max(_ANYWHERE_SHARE * rest, 0 if coarse.grid.is_stretched else _BETWEEN_SAMPLES)
    found = max(np.hypot(_LOCAL_SHARE * local, at_vertices), share * difference)
    return float(max(found, _error_at_corners(fine)) + rounding_error(fine))


def _error_at_corners(state: State) -> float:
    """The slope may be infinite there, while the worst cells elsewhere show a quick rate."""
    errors = local_errors(state) * state.grid.touches_corner()
    return _AT_AN_INFINITE_SLOPE * parallel.maximum(state.grid.comm, errors)


@phase("estimate")
def of_stretched(coarse: State, fine: State) -> Estimate:
    from_eps = eps_error(coarse if edge_share(coarse) else fine) if edge_share(fine) else 0.0
    return Estimate(stretched_mesh_error(coarse, fine), from_eps)


def of_the_coarser(coarse: State, fine: State) -> Estimate:
    rest = of_stretched(coarse, fine)
    difference = _BETWEEN_SAMPLES * largest_difference(coarse, fine)
    return Estimate(difference + rest.mesh_error, rest.eps_error)


def _from_pair(difference: float, coarse: State, fine: State) -> Estimate:
    """The part from ε is taken on the coarse mesh, at a quarter of the cost."""
    # Off the edge of S(ε), the same w solves the equations at every smaller ε.
    from_eps = eps_error(coarse) if edge_share(fine) > 0 else 0.0
    return Estimate(mesh_error(difference, coarse, fine), from_eps)


def _own_mesh(state: State, domain: Domain) -> Domain:
    if state.grid.vertices == domain.vertex_count(0):
        return domain
    mesh = given_mesh(state.grid.affine_mesh)
    return domain.with_mesh(*clean_triangulation(mesh.vertices, mesh.triangles))


def _solved_on(state: State, domain: Domain, refine: bool) -> State:
    hierarchy = Hierarchy(domain, state.grid.degree, state.grid.comm)
    level = hierarchy.base + 1 if refine else 0
    solver = NestedSolver(state.system.equation, hierarchy, ROUGH, UserOptions(), quiet=True)
    ((_, other),) = solver.states(state.eps, [level])
    return other


def _from_coarsened(state: State, domain: Domain) -> Estimate:
    grid = state.grid
    coarser = made_on_first_rank(grid.comm, _own_mesh(state, domain).coarsened)
    coarse = _solved_on(state, coarser, refine=False)
    values = Cellwise.of(coarse.u)(grid.nodes).ravel()
    difference = parallel.maximum(grid.comm, np.abs(values - state.u.dat.data_ro))
    return _from_pair(difference, coarse, state)


def _from_refined(state: State, domain: Domain) -> Estimate:
    grid, fine = state.grid, _solved_on(state, _own_mesh(state, domain), refine=True)
    lattice = norms.lattice(2 * grid.degree)
    own = state.u.dat.data_ro_with_halos[grid.cell_nodes] @ elements.tabulate(grid.V, lattice).T
    values = Cellwise.of(fine.u)(grid.points_in(slice(None), lattice)).ravel()
    difference = parallel.maximum(grid.comm, np.abs(values - own.ravel()))
    rest = estimate(fine, domain)
    return Estimate(_BETWEEN_SAMPLES * difference + rest.mesh_error, rest.eps_error)
