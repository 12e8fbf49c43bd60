"""The estimator: error ≈ that from the mesh + that from ε + that from unseen features of the data.

These are estimates, and no bounds. docs/accuracy.md says how well they do.
"""

import logging

from mongeampere.accuracy.eps_error import eps_errors
from mongeampere.accuracy.indicators import edge_fraction
from mongeampere.accuracy.mesh_error import Pair, PairKind, mesh_errors
from mongeampere.accuracy.meshes import AnisotropicMeshes
from mongeampere.accuracy.quantity import Errors, Estimate, Quantity
from mongeampere.base.errors import InputError, SolveError
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.mesh.hierarchy import BASE_VERTICES, Hierarchy
from mongeampere.newton.grid_solver import State
from mongeampere.newton.nested import Levels, NestedIteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.newton.workspace import Workspace

log = logging.getLogger(__name__)

_BETWEEN_NODES = 1.2  # the largest difference in a cell, over the largest at its nodes


class Estimator:
    """Estimates a quantity's errors on one domain. The meshes it needs go into the `workspace`."""

    def __init__(self, quantity: Quantity, domain: Domain, workspace: Workspace) -> None:
        self.quantity = quantity
        self.workspace = workspace
        self._domain = domain

    @phase("estimate")
    def of(self, state: State) -> Estimate:
        """Estimate the errors of any state. It has converged, so a failure here is no error."""
        try:
            pair = self._pair_for(state)
        except SolveError as error:
            log.warning("a solve for the estimate failed, so it is as large as can be: %s", error)
            sizes = self.quantity.sizes(state)
            return Estimate(from_mesh=sizes, from_eps=0 * sizes, from_features=0 * sizes)
        from_mesh = mesh_errors(self.quantity, pair)
        if pair.fine is not state:  # by the triangle inequality
            from_mesh += _BETWEEN_NODES * self.quantity.distances(state, pair.fine)
        return self._completed(state, from_mesh, self._eps_errors_of_pair(pair))

    @phase("estimate")
    def of_pair(self, pair: Pair, counts_eps: bool) -> Estimate:
        """Estimate the errors of the pair's finer solution."""
        from_mesh = mesh_errors(self.quantity, pair)
        from_eps = self._eps_errors_of_pair(pair) if counts_eps else 0 * from_mesh
        return self._completed(pair.fine, from_mesh, from_eps)

    def eps_errors(self, state: State) -> Errors:
        """Estimate the errors from ε alone. This takes a solve, but only once for each state."""
        return state.remembered(self._eps_errors)

    def _eps_errors(self, state: State) -> Errors:
        return eps_errors(self.quantity, state)

    def _eps_errors_of_pair(self, pair: Pair) -> Errors:
        """Take the coarse mesh's, at a quarter of the cost, if ε limits the control there too."""
        _, coarse, fine = pair
        is_alike = coarse.eps == fine.eps and edge_fraction(coarse) > edge_fraction(fine) / 4 > 0
        return self.eps_errors(coarse if is_alike else fine)

    def _completed(self, state: State, from_mesh: Errors, from_eps: Errors) -> Estimate:
        from_mesh = self.quantity.with_shared_errors(state, from_mesh)
        return Estimate(from_mesh, from_eps, self.quantity.from_features(state, from_mesh))

    def _pair_for(self, state: State) -> Pair:
        """Find a pair whose finer solution is the state; or if that is too coarse, a finer one."""
        if state.coarser:
            return Pair(PairKind.HALVED, state.coarser, state)
        if state.grid.is_anisotropic:
            return self._pair_of_anisotropic_meshes(state)
        return self._pair_with_coarsened_mesh(state) or self._pair_of_finer_levels(state)

    def _pair_of_anisotropic_meshes(self, state: State) -> Pair:
        vertices = state.grid.vertices
        nested = self._on(self._uniform_levels(state), state)
        meshes = AnisotropicMeshes(nested, level=0, budget=vertices // 3, quantity=self.quantity)
        # A mesh with a quarter of the vertices would be too coarse, or would miss the spots.
        if vertices < 4 * BASE_VERTICES or self.quantity.spots:
            return Pair(PairKind.REFINED, state, meshes.refined(state, state.eps))
        return Pair(PairKind.HALVED, meshes.remeshed(state, state.eps, vertices / 4), state)

    def _pair_with_coarsened_mesh(self, state: State) -> Pair | None:
        """This serves for a large mesh of the user's, which has no level below it."""
        grid = state.grid
        if grid.vertices != self._domain.vertex_count(0) or grid.vertices < BASE_VERTICES:
            return None

        def hierarchy() -> Hierarchy:
            coarsened = made_on_first_rank(grid.comm, self._domain.coarsened)
            return Hierarchy(coarsened, grid.degree, grid.comm)

        try:
            nested = self._on(self.workspace.levels("coarsened", hierarchy), state)
            coarse = nested.state(state.eps, level=0, with_coarser=False)
        except InputError:  # the cells are too irregular to coarsen
            return None
        return Pair(PairKind.HALVED, coarse, state)

    def _pair_of_finer_levels(self, state: State) -> Pair:
        nested = self._on(self._uniform_levels(state), state)
        level = max(nested.hierarchy.base, self._domain.level_with(state.grid.vertices))
        (_, coarse), (_, fine) = nested.states(state.eps, [level, level + 1])
        return Pair(PairKind.HALVED, coarse, fine)

    def _uniform_levels(self, state: State) -> Levels:
        grid = state.grid
        return self.workspace.levels(
            "estimate", lambda: Hierarchy(self._domain, grid.degree, grid.comm)
        )

    def _on(self, levels: Levels, state: State) -> NestedIteration:
        """Set up loose and quiet solves of the state's equation on these levels."""
        return NestedIteration(state.equation, levels, NewtonOptions(), log_level=logging.DEBUG)
