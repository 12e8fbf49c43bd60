"""Estimate a quantity's errors from other solves: on another mesh, and at another ε."""

import logging
from contextlib import suppress

import numpy as np

from mongeampere.accuracy.adaptation import StretchedMeshes
from mongeampere.accuracy.indicators import edge_share
from mongeampere.accuracy.quantity import SAFETY, Estimate, Quantity
from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import BASE_VERTICES, Hierarchy
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.newton.workspace import Workspace

log = logging.getLogger(__name__)

_BETWEEN_NODES = 1.2  # the largest difference in a cell, over the largest at its nodes
SMALLEST_EPS = 1e-11
_SLOWEST_RATIO = 0.8
_LOCAL_SHARE, _VERTEX_SHARE = 0.7, 0.8
_EPS_STEPS = (16, 2, 1 / 4)  # by which to divide ε, each easier to solve for than the last
# Where ε limits the control on less of the domain, the first exact step shows nearly all of its
# error. Where D²u is degenerate it shows next to none.
_HARDLY_ANYWHERE, _ONE_STEP = 1e-3, 1


class Estimator:
    """It estimates the errors of states on one domain. Its estimates are no bounds."""

    def __init__(self, quantity: Quantity, domain: Domain, workspace: Workspace) -> None:
        self.quantity, self._domain, self.workspace = quantity, domain, workspace

    @phase("estimate")
    def of(self, state: State) -> Estimate:
        """Estimate the errors of any state. It has converged, so a failure here is no error."""
        try:
            coarse, fine = self._pair_for(state)
        except SolveError as error:
            log.warning("a solve for the estimate failed, so it is as large as can be: %s", error)
            sizes = self.quantity.sizes(state)
            return Estimate(sizes, 0 * sizes, 0 * sizes)
        from_mesh = self._mesh_errors(coarse, fine)
        if fine is not state:
            from_mesh += _BETWEEN_NODES * self.quantity.distances(state, fine)
        return self._completed(state, from_mesh, self._eps_errors_of_pair(coarse, fine))

    @phase("estimate")
    def of_pair(self, coarse: State, fine: State, counts_eps: bool = True) -> Estimate:
        """Estimate the errors of `fine` from `coarse`, which it refines or was made for."""
        if fine.grid.is_stretched and fine.grid.parents is None:
            from_mesh = self._errors_after_remeshing(coarse, fine)
        else:
            from_mesh = self._mesh_errors(coarse, fine)
        from_eps = self._eps_errors_of_pair(coarse, fine) if counts_eps else 0 * from_mesh
        return self._completed(fine, from_mesh, from_eps)

    def _completed(self, state: State, from_mesh: Array, from_eps: Array) -> Estimate:
        from_mesh = self.quantity.of_result(state, from_mesh)
        return Estimate(from_mesh, from_eps, self.quantity.from_features(state, from_mesh))

    def _pair_for(self, state: State) -> tuple[State, State]:
        """Find two solutions, the second with cells half as large: the state, or a finer one."""
        if state.coarser:
            return state.coarser, state
        grid = state.grid
        if grid.is_stretched:
            solver = self._solver(state, coarsened=False)
            meshes = StretchedMeshes(solver, 0, grid.vertices // 3, self.quantity)
            if grid.vertices < 4 * BASE_VERTICES or self.quantity.spots:
                return state, meshes.refined(state, state.eps)
            return meshes.resized(state, state.eps, grid.vertices / 4), state
        if grid.vertices == self._domain.vertex_count(0) >= BASE_VERTICES:
            with suppress(InputError):  # the user's cells may be too irregular to coarsen
                return self._solver(state, coarsened=True).state(state.eps, 0, False), state
        solver = self._solver(state, coarsened=False)
        level = max(solver.hierarchy.base, self._domain.level_with(grid.vertices))
        (_, coarse), (_, fine) = solver.states(state.eps, [level, level + 1])
        return coarse, fine

    def _solver(self, state: State, coarsened: bool) -> NestedSolver:
        def levels() -> Hierarchy:
            domain, comm = self._domain, state.grid.comm
            domain = made_on_first_rank(comm, domain.coarsened) if coarsened else domain
            return Hierarchy(domain, state.grid.degree, comm)

        role, equation = "coarsened" if coarsened else "estimate", state.system.equation
        solver = self.workspace.solver(role, levels, equation, ROUGH, UserOptions())
        solver.is_quiet = True
        return solver

    def _mesh_errors(self, coarse: State, fine: State) -> Array:
        """Sum the rest of the geometric series that starts with the two solutions' difference."""
        quantity, grid = self.quantity, fine.grid
        before, local = map(quantity.local_errors, (coarse, fine))
        ratio = np.minimum(local / (before + 1e-300), _SLOWEST_RATIO)
        difference = quantity.distances(coarse, fine)
        rest = difference * ratio / (1 - ratio)
        if not grid.is_stretched or grid.parents is None:
            # An error of first order, as from a jump, can hide behind one that falls faster.
            # One in a layer that is thinner than the cells lies between the nodes of both meshes.
            return np.max([SAFETY * rest, difference, local], axis=0)
        # Here the errors are even: the local one inside each cell, on top of that at its vertices.
        is_shared = np.isin(grid.nodes @ [1, 1j], coarse.grid.corners @ [1, 1j])
        at_vertices = quantity.distances(coarse, fine, is_shared)
        even = np.hypot(_LOCAL_SHARE * local, _VERTEX_SHARE * at_vertices)
        return np.maximum(even, quantity.share_of_the_rest * rest)

    def _errors_after_remeshing(self, coarse: State, fine: State) -> Array:
        """Sum the same series for meshes that are not nested, and may be close in size."""
        before, local = map(self.quantity.local_errors, (coarse, fine))
        fastest = (coarse.grid.vertices / fine.grid.vertices) ** ((fine.grid.degree + 1) / 2)
        ratio = np.maximum(local / (before + 1e-300), fastest).clip(max=_SLOWEST_RATIO)
        rest = self.quantity.distances(coarse, fine) * ratio / (1 - ratio)
        return np.maximum(SAFETY * rest, local)

    def _eps_errors_of_pair(self, coarse: State, fine: State) -> Array:
        """Take the coarse mesh's, at a quarter of the cost, if ε limits the control there too."""
        is_alike = coarse.eps == fine.eps and edge_share(coarse) > edge_share(fine) / 4 > 0
        return self.eps_errors(coarse if is_alike else fine)

    def eps_errors(self, state: State) -> Array:
        """Estimate how far the state is from the solution on its mesh at ε = 0."""
        return state.remembered(self._eps_errors)

    def _eps_errors(self, state: State) -> Array:
        """Compare with the solution at another ε, for an error that falls like √ε."""
        sizes = self.quantity.sizes(state)
        if not edge_share(state):  # the same w then solves the equations at every smaller ε
            return 0 * sizes
        is_local = state.system.suits_exact_steps and edge_share(state) < _HARDLY_ANYWHERE
        tolerance = _ONE_STEP if is_local else ROUGH
        others = [min(state.eps / step, 0.5) for step in _EPS_STEPS]
        for eps in (other for other in others if other != state.eps):
            with suppress(SolveError):
                other = solve(state.system, eps, tolerance, UserOptions(), state)
                change = self.quantity.distances(other, state)
                has_no_rate_yet = change[0] > sizes[0] / 4
                if has_no_rate_yet and SMALLEST_EPS < other.eps < state.eps:
                    return change + self._eps_errors(other)
                return SAFETY * change / abs(1 - (eps / state.eps) ** 0.5)
        return sizes
