"""The error of a transport map: the largest where the mass is, its mean, and that of the cost."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.accuracy.features import unresolved
from mongeampere.accuracy.map_indicators import MapIndicators
from mongeampere.accuracy.maps import SolvedMap
from mongeampere.accuracy.misplaced import errors_from_misplaced_mass
from mongeampere.accuracy.quantity import ALL_NODES, SAFETY, Estimate, Nodes, Quantity
from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array, length
from mongeampere.geometry.metric import Metric
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.state import State
from mongeampere.problem.transport.data import Posing

_PEAK = 4  # the largest error over the mean one, where mass is misplaced
_OF_THE_COST = 0.4  # of its change with and without signs; each alone is about three errors


class ErrorOfMap(Quantity):
    """Its norms are the largest error, the root mean square, the cost's error, and each probe's."""

    share_of_the_rest = SAFETY  # a map is of first order at every kink
    fewest_vertices = 300  # unlike u, it does not smooth out waves that fewer cannot follow

    def __init__(
        self, posing: Posing, probes: Array, grid_for: Callable[[SolvedMap], Grid]
    ) -> None:
        """`grid_for` gives a grid of the user's source for a map that was solved on another."""
        self._posing, self._probes, self._grid_for = posing, probes, grid_for
        self.spots = posing.posed.source.hidden

    def solved(self, state: State) -> SolvedMap:
        return state.remembered(self._solved)

    def _solved(self, state: State) -> SolvedMap:
        return SolvedMap(self._posing, state)

    def result(self, state: State) -> tuple[Grid, fd.Function]:
        """Return the map as the user gets it, with its grid."""
        return state.remembered(self._result)

    def _result(self, state: State) -> tuple[Grid, fd.Function]:
        grid = state.grid if self._posing.is_direct else self._grid_for(self.solved(state))
        return grid, self.solved(state).gradient_on(grid)

    def _indicators(self, state: State) -> MapIndicators:
        return MapIndicators.of_solve(self.solved(state))

    def sizes(self, state: State) -> Array:
        size = self._posing.problem.onto.boundary.diameter
        return self._in_each_norm(state, size, size)

    def _in_each_norm(self, state: State, largest: float, rms: float) -> Array:
        """Return the most that such errors of the map could mean in each norm."""
        cost = rms * (2 * np.sqrt(self.solved(state).cost) + rms)
        return np.r_[largest, rms, cost, np.full(len(self._probes), largest)]

    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Array:
        one, other = self.solved(first), self.solved(second)
        points, images, masses = (each[nodes] for each in other.graph)
        if self._posing.is_reversed:
            found = one(points)
        else:
            found = second.system.carried(first.gradient, first.grid).dat.data_ro[nodes]
        largest, rms = self._norms(points, images, masses, found)
        # Two costs can agree by chance, but not so the sizes of their changes at each node.
        changes = 2 * np.abs(((images - points) * (images - found)).sum(axis=1))
        cost = _OF_THE_COST * (abs(one.cost - other.cost) + self._mean(changes, masses)) + rms**2
        return np.r_[largest, rms, cost, self._at_probes(one, other)]

    def _norms(self, points: Array, images: Array, masses: Array, found: Array) -> Array:
        """Return the largest distance of two maps' images where it is judged, and the mean one."""
        errors = length(images - found)
        is_judged = (masses > 0) & self._posing.problem.is_judged(points, images, found)
        largest = parallel.maximum(self._comm, errors * is_judged)
        return np.array([largest, np.sqrt(self._mean(errors**2, masses))])

    def _mean(self, values: Array, masses: Array) -> float:
        mass = parallel.total(self._comm, masses)
        return parallel.total(self._comm, values * masses) / (mass or 1)

    @property
    def _comm(self) -> parallel.Comm:
        return self._posing.problem.comm or fd.COMM_WORLD

    def _at_probes(self, one: Callable[[Array], Array], other: Callable[[Array], Array]) -> Array:
        return length(one(self._probes) - other(self._probes)) if len(self._probes) else np.empty(0)

    def local_errors(self, state: State) -> Array:
        solved, cells = self.solved(state), state.remembered(self._indicators)
        largest, rms = self._over_cells(state, cells.errors)
        # The scheme solves the blurred problem, so no indicator can see what the blur changes.
        blur = solved.quotient.blur * self.sizes(state)[0]
        return np.r_[max(largest, blur), rms, rms**2, np.full(len(self._probes), rms)]

    def _over_cells(self, state: State, errors: Array) -> tuple[float, float]:
        """Return the largest of the cells' errors where it is judged, and the mean one."""
        largest = state.remembered(self._indicators).largest(errors)
        return largest, np.sqrt(self._mean(errors**2, self.solved(state).cell_masses))

    def of_result(self, state: State, from_mesh: Array) -> Array:
        solved = self.solved(state)
        if self._posing.posed.source.image:
            largest, rms = self._over_cells(state, solved.room_in_cells())
            from_mesh = np.maximum(from_mesh, self._in_each_norm(state, largest, rms / 3))
        if not self._posing.problem.has_pictures:
            from_mesh = np.maximum(from_mesh, SAFETY * self._from_misplaced_mass(state))
        if not self._posing.is_direct:
            result = Cellwise.of(self.result(state)[1])
            norms = self._norms(*solved.graph, result(solved.graph[0]))
            from_mesh = from_mesh + np.r_[norms, 0, self._at_probes(result, solved)]
        rounding = FORMULA_ROUNDING * parallel.maximum(self._comm, np.abs(solved.graph[1]))
        return from_mesh + self._in_each_norm(state, rounding, rounding)

    def _from_misplaced_mass(self, state: State) -> Array:
        rms, cost = errors_from_misplaced_mass(self.solved(state))
        return np.r_[_PEAK * rms, rms, cost, np.full(len(self._probes), rms)]

    def from_features(self, state: State, from_mesh: Array) -> Array:
        """Allow for mass between the samples: a share μ takes up √μ of the target's size."""
        source, target = self._posing.posed.source, self._posing.posed.target
        missed = unresolved(source.hidden, state.grid, has_true_masses=True)
        share = np.abs(missed.masses).sum() / source.mass
        share += np.abs(target.hidden.masses).sum() / target.mass
        thinnest = max(self._posing.problem.target.least_share, share, 1e-300)
        size = self.sizes(state)[0] * np.sqrt(share / thinnest)
        return self._in_each_norm(state, size, size)

    def wanted_metric(self, state: State) -> Metric:
        return state.remembered(self._indicators).metric

    def keys(self, estimate: Estimate) -> dict[str, Any]:
        _, rms, cost, *at_probes = map(float, estimate.totals)
        at_probes = [max(error, rms) for error in at_probes]
        more = {"rms_error": rms, "cost_error": cost, "probe_errors": at_probes}
        return {**super().keys(estimate), **more}
