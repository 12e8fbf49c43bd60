"""The largest error of u, for a Dirichlet problem."""

import numpy as np

from mongeampere.accuracy.features import (
    boundary_defects,
    error_from_lost_mass,
    error_from_spots,
    unresolved,
)
from mongeampere.accuracy.indicators import local_errors, local_errors_for_cubics, mean_control
from mongeampere.accuracy.metric import metric_for
from mongeampere.accuracy.quantity import ALL_NODES, SAFETY, Errors, Nodes, Quantity
from mongeampere.base import parallel
from mongeampere.base.arrays import ROUNDING
from mongeampere.base.timing import phase
from mongeampere.geometry.locate import Locator
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.newton.grid_solver import State
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Frozen
from mongeampere.problem.features.boundary import find_witnesses
from mongeampere.problem.features.spots import Spots, find_spots
from mongeampere.problem.fields import Field

# Weights on the local errors that steer the mesh. An error at these places spreads everywhere.
_AT_A_CORNER = 30
_AT_A_KINK = 5
# At a corner ∇u may be infinite. For a square root the error is then 2.3 times the local one.
_ERROR_AT_A_CORNER = 3
_ANY_GRADIENT = np.array([0.6, 0.7])


class ErrorOfU(Quantity):
    """max |u − u_h| over the whole domain. Making one searches f and g for narrow features."""

    extrapolation_weight = 0.6  # extrapolation overrates this error, except where ∇u is infinite

    @phase("data")
    def __init__(self, problem: ProblemData) -> None:
        boundary = problem.domain.boundary
        self._f = problem.f
        self._witnesses = find_witnesses(problem.g, boundary)
        if isinstance(problem.f, Dependent):
            any_u = np.nanmin(problem.g.values(boundary.sample(64))) - 0.1  # u lies below g
            self._all_spots = find_spots(Frozen(problem.f, any_u, _ANY_GRADIENT), boundary)
            self._hidden_spots = self._all_spots
        else:
            self._all_spots = find_spots(problem.f, boundary)
            # Anisotropic meshes sample f finely, and so miss only the narrowest of them.
            self._hidden_spots = self._all_spots.hidden_from(problem.f.samples, boundary)
        self.spots = self._hidden_spots

    def f_on(self, state: State) -> Field | Dependent:
        """Return the f that the state's grid was given."""
        return self._f

    def spots_on(self, state: State) -> Spots:
        """Return the spots of that f which this kind of grid may miss."""
        return self._hidden_spots if state.grid.is_anisotropic else self._all_spots

    def sizes(self, state: State) -> Errors:
        return np.array([state.range_of_u])

    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Errors:
        interpolated = second.system.operators.interpolated(first.u, first.grid)
        differences = interpolated.dat.data_ro - second.u.dat.data_ro
        return np.array([parallel.maximum(second.grid.comm, np.abs(differences[nodes]))])

    def local_errors(self, state: State) -> Errors:
        grid = state.grid
        by_cell = local_errors
        if grid.is_anisotropic and grid.degree == 3:
            by_cell = local_errors_for_cubics
        return np.array([parallel.maximum(grid.comm, state.remembered(by_cell))])

    def with_shared_errors(self, state: State, from_mesh: Errors) -> Errors:
        """Allow for an infinite gradient at a corner, for lost mass, and for rounding."""
        grid = state.grid
        if grid.is_anisotropic:
            at_corners = state.remembered(local_errors) * grid.touches_corner()
            from_mesh = from_mesh.clip(_ERROR_AT_A_CORNER * parallel.maximum(grid.comm, at_corners))
        is_quick_to_sample = isinstance(self._f, Field) and self._f.is_quick
        if grid.is_anisotropic or is_quick_to_sample:
            from_mesh = np.hypot(from_mesh, SAFETY * error_from_lost_mass(self.f_on(state), state))
        return from_mesh + ROUNDING * parallel.maximum(grid.comm, np.abs(state.u.dat.data_ro))

    def from_features(self, state: State, from_mesh: Errors) -> Errors:
        has_true_masses = state.grid.is_anisotropic and isinstance(self._f, Field)
        missed = unresolved(self.spots_on(state), state.grid, has_true_masses)
        from_f = error_from_spots(missed, state)
        from_g = boundary_defects(self._witnesses, state).max(initial=0)
        # A defect on the boundary is a feature only if the mesh's error does not explain it.
        return from_f + np.where(from_g > from_mesh, SAFETY * from_g, 0)

    def wanted_metric(self, state: State) -> Metric:
        """Size the cells by the local errors, and shape them by the inverse of the control."""
        grid = state.grid
        witnesses = self._witnesses
        errors = parallel.gather(grid.comm, state.remembered(local_errors))
        locator = Locator(parallel.gather(grid.comm, grid.corners), is_convex=True)
        defects = boundary_defects(witnesses, state)
        np.maximum.at(errors, locator.cells_at(witnesses.points), defects)
        errors[locator.cells_at(witnesses.kinks)] *= _AT_A_KINK
        errors[parallel.gather(grid.comm, grid.touches_corner())] *= _AT_A_CORNER
        stretch_of_control = stretch_of(*state.remembered(mean_control))
        return metric_for(grid, errors, -stretch_of_control)
