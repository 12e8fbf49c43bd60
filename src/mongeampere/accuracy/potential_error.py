"""The largest error of u, for a Dirichlet problem."""

import numpy as np

from mongeampere.accuracy.features import (
    boundary_defects,
    error_from_lost_mass,
    error_from_spots,
    unresolved,
)
from mongeampere.accuracy.indicators import errors_along_edges, local_errors, mean_control
from mongeampere.accuracy.quantity import ALL_NODES, SAFETY, Nodes, Quantity
from mongeampere.accuracy.wanted import metric_for
from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING, Array
from mongeampere.base.timing import phase
from mongeampere.geometry.locate import Locator
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.newton.state import State
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Frozen
from mongeampere.problem.features.boundary import find_witnesses
from mongeampere.problem.features.spots import find_spots
from mongeampere.problem.fields import Field

# Weights, since an error there spreads over the whole domain.
_AT_A_CORNER, _AT_A_KINK = 30, 5
_AT_AN_INFINITE_SLOPE = 3  # local errors; for a square root the error is up to 2.3 of them
_ANY_SLOPE = np.array([0.6, 0.7])


class ErrorOfU(Quantity):
    """Its one norm is the maximum over the domain."""

    share_of_the_rest = 0.6  # it overrates the error, except where ∇u is infinite

    @phase("data")
    def __init__(self, problem: ProblemData) -> None:
        f, boundary = problem.f, problem.domain.boundary
        self._f = f
        if isinstance(f, Dependent):
            f = Frozen(f, np.nanmin(problem.g.values(boundary.sample(64))) - 0.1, _ANY_SLOPE)
        self._witnesses = find_witnesses(problem.g, boundary)
        self.spots = self._all_spots = find_spots(f, boundary)
        if isinstance(self._f, Field):  # stretched meshes then take each cell's true mass
            self.spots = self._all_spots.hidden_from(f.samples, boundary)

    def sizes(self, state: State) -> Array:
        return np.array([state.spread])

    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Array:
        differences = second.system.carried(first.u, first.grid).dat.data_ro - second.u.dat.data_ro
        return np.array([parallel.maximum(second.grid.comm, np.abs(differences[nodes]))])

    def local_errors(self, state: State) -> Array:
        grid = state.grid
        by_cell = errors_along_edges if grid.is_stretched and grid.degree == 3 else local_errors
        return np.array([parallel.maximum(grid.comm, state.remembered(by_cell))])

    def of_result(self, state: State, from_mesh: Array) -> Array:
        comm = state.grid.comm
        if state.grid.is_stretched:
            at_corners = state.remembered(local_errors) * state.grid.touches_corner()
            from_mesh = from_mesh.clip(_AT_AN_INFINITE_SLOPE * parallel.maximum(comm, at_corners))
        if state.grid.is_stretched or (isinstance(self._f, Field) and self._f.is_quick):
            from_mesh = np.hypot(from_mesh, SAFETY * error_from_lost_mass(self._f, state))
        return from_mesh + ROUNDING * parallel.maximum(comm, np.abs(state.u.dat.data_ro))

    def from_features(self, state: State, from_mesh: Array) -> Array:
        has_true_masses = state.grid.is_stretched and isinstance(self._f, Field)
        spots = self.spots if has_true_masses else self._all_spots
        spots = unresolved(spots, state.grid, has_true_masses)
        from_g = boundary_defects(self._witnesses, state).max(initial=0)
        return error_from_spots(spots, state) + SAFETY * from_g * (from_g > from_mesh)

    def wanted_metric(self, state: State) -> Metric:
        grid, witnesses = state.grid, self._witnesses
        errors = parallel.gather(grid.comm, state.remembered(local_errors))
        locator = Locator(parallel.gather(grid.comm, grid.corners), is_convex=True)
        defects = boundary_defects(witnesses, state)
        np.maximum.at(errors, locator.cells_at(witnesses.points), defects)
        errors[locator.cells_at(witnesses.kinks)] *= _AT_A_KINK
        errors[parallel.gather(grid.comm, grid.touches_corner())] *= _AT_A_CORNER
        return metric_for(grid, errors, -stretch_of(*state.remembered(mean_control)))
