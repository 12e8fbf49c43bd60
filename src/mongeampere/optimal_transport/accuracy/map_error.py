"""The error of a transport map T: the largest where the mass is, its mean, and that of the cost."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.accuracy.features import unresolved
from mongeampere.accuracy.quantity import ALL_NODES, SAFETY, Errors, Estimate, Nodes, Quantity
from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array, length
from mongeampere.geometry.metric import Metric
from mongeampere.newton.grid_solver import State
from mongeampere.optimal_transport.accuracy.duality import dual_value
from mongeampere.optimal_transport.accuracy.maps import Maps
from mongeampere.optimal_transport.accuracy.misplaced import errors_from_misplaced_mass
from mongeampere.optimal_transport.accuracy.solved_map import SAMPLES, Graph

Map = Callable[[Array], Array]

_PEAK = 4  # the largest error over the mean one, where mass is misplaced
_MISFIT_IN_THE_MEAN = 0.05
_UNSEEN_SAMPLES = 10  # the mass of so many may cross a jump while no sample does
_NOISE_OF_THE_DUAL = 0.005  # of the cost; samples get a mass wrong by up to 0.3% across a jump
_COST_WEIGHT = (
    0.4  # on each of two measures of the cost's change, which are about three errors each
)


class ErrorOfMap(Quantity):
    """Its norms are the largest error, the root mean square, the cost's error, and each probe's."""

    extrapolation_weight = SAFETY  # a map is of first order at every kink
    fewest_vertices = 300  # unlike u, a map does not smooth out waves that fewer cannot follow

    def __init__(self, maps: Maps, probes: Array) -> None:
        self._maps = maps
        self._formulation = maps.formulation
        self._problem = maps.formulation.problem
        self._probes = probes
        self._comm = self._problem.comm or fd.COMM_WORLD
        self.spots = maps.formulation.solved.source.hidden

    def sizes(self, state: State) -> Errors:
        diameter = self._problem.onto.boundary.width
        return self._implied_by(state, maximum=diameter, rms=diameter)

    def distances(self, first: State, second: State, nodes: Nodes = ALL_NODES) -> Errors:
        first_map = self._maps.solved(first)
        second_map = self._maps.solved(second)
        graph = second_map.graph.at(nodes)
        at_probes = self._distances_at_probes(first_map, second_map)
        if self._formulation.may_jump:
            maximum, rms = self._distance_from(
                second_map.judged_graph, first_map.judged_graph.images
            )
            # The cost is the same both ways, and the reverse map is continuous.
            reverse = Graph(graph.images, graph.points, graph.masses)
            cost = self._cost_distance(
                first, second, reverse, self._solved_at(first, second)[nodes]
            )
            return self._errors(maximum, rms, cost, at_probes)

        if self._formulation.is_reversed:
            first_images = first_map(graph.points)
        else:
            first_images = self._solved_at(first, second)[nodes]
        maximum, rms = self._distance_from(graph, first_images)
        cost = self._cost_distance(first, second, graph, first_images)
        return self._errors(maximum, rms, cost, at_probes)

    def _solved_at(self, first: State, second: State) -> Array:
        """Return the images of the second's nodes under the first's solved map."""
        interpolated = second.system.operators.interpolated(first.gradient, first.grid)
        return self._formulation.from_images(interpolated.dat.data_ro)

    def _cost_distance(
        self, first: State, second: State, graph: Graph, first_images: Array
    ) -> float:
        """Compare the costs, given the second's graph and the first's images of its points."""
        # Two costs can agree by chance. So add the mean of |δ|T − x|²| = 2 |(T − x)·δT|.
        displacements = graph.images - graph.points
        differences = graph.images - first_images
        changes = 2 * np.abs((displacements * differences).sum(axis=1))
        change_of_cost = abs(self._maps.solved(first).cost - self._maps.solved(second).cost)
        # If the map is exact, the cost still has the quadrature's error of second order.
        from_quadrature = SAFETY * change_of_cost / 3
        from_map = _COST_WEIGHT * (change_of_cost + self._mean(changes, graph.masses))
        return max(from_quadrature, from_map) + self._mean(length(differences) ** 2, graph.masses)

    def local_errors(self, state: State) -> Errors:
        _, rms = self._over_cells(state, self._maps.indicators(state).errors)
        return self._errors(self._maps.largest_local_error(state), rms, cost=rms**2, at_probes=rms)

    def with_shared_errors(self, state: State, from_mesh: Errors) -> Errors:
        """Allow for where the mass lies in each cell, for the result's grid and for rounding."""
        solved = self._maps.solved(state)
        errors = from_mesh
        if self._formulation.solved.source.image:
            maximum, rms = self._over_cells(state, solved.errors_from_spreading())
            errors = np.maximum(errors, self._implied_by(state, maximum, rms / 3))
        if not self._problem.has_pictures:
            rms, cost = errors_from_misplaced_mass(solved)
            errors = np.maximum(errors, SAFETY * self._errors(_PEAK * rms, rms, cost, rms))
        if not self._formulation.is_direct:
            errors = errors + SAFETY * self._from_interpolation(state)
        if misfit := self._formulation.misfit:  # the areas agree, so in the mean most of it cancels
            errors = errors + self._implied_by(state, misfit, _MISFIT_IN_THE_MEAN * misfit)
        jump = self._maps.on_source(state).largest_jump  # a point beside it may go either way
        unseen = jump * np.sqrt(_UNSEEN_SAMPLES / SAMPLES)
        errors = np.maximum(errors, self._errors(jump, unseen, self._duality_gap(state), 0))
        rounding = FORMULA_ROUNDING * parallel.maximum(self._comm, np.abs(solved.graph.images))
        return np.minimum(errors + self._implied_by(state, rounding, rounding), self.sizes(state))

    def from_features(self, state: State, from_mesh: Errors) -> Errors:
        """Allow for mass between the samples: a fraction μ takes up √μ of the target's size."""
        source = self._formulation.solved.source
        target = self._formulation.solved.target
        missed = unresolved(source.hidden, state.grid, has_true_masses=True)
        fraction = np.abs(missed.masses).sum() / source.mass
        fraction += np.abs(target.hidden.masses).sum() / target.mass
        # Where the target is thin, the same mass takes more room.
        thinnest = max(self._problem.target.least_over_mean, fraction, 1e-300)
        error = self._problem.onto.boundary.width * np.sqrt(fraction / thinnest)
        return self._implied_by(state, error, error)

    def wanted_metric(self, state: State) -> Metric:
        return self._maps.indicators(state).metric

    def keys(self, estimate: Estimate) -> dict[str, Any]:
        _, rms, cost, *at_probes = map(float, estimate.totals)
        return {
            **super().keys(estimate),
            "rms_error": rms,
            "cost_error": cost,
            "probe_errors": [max(error, rms) for error in at_probes],
        }

    def _errors(self, maximum: float, rms: float, cost: float, at_probes: Array | float) -> Errors:
        """Put the norms in their order."""
        return np.r_[maximum, rms, cost, np.broadcast_to(at_probes, len(self._probes))]

    def _implied_by(self, state: State, maximum: float, rms: float) -> Errors:
        """Return the most that these errors of the map could mean in each norm."""
        # By Cauchy and Schwarz, since the cost is the mean of |T − x|².
        cost = rms * (2 * np.sqrt(self._maps.solved(state).cost) + rms)
        return self._errors(maximum, rms, cost, at_probes=maximum)

    def _duality_gap(self, state: State) -> float:
        """Return the gap between the cost and the dual value, if it is more than noise."""
        solved = self._maps.solved(state)
        dual, noise = dual_value(solved)
        gap = abs(solved.cost - dual)
        return SAFETY * gap if gap > noise + _NOISE_OF_THE_DUAL * solved.cost else 0

    def _from_interpolation(self, state: State) -> Errors:
        """Compare the result, on its grid of the source, with the map as it was solved."""
        solved = self._maps.solved(state)
        result = self._maps.on_source(state).evaluator()
        maximum, rms = self._distance_from(solved.judged_graph, result(solved.judged_graph.points))
        return self._errors(maximum, rms, 0, self._distances_at_probes(result, solved))

    def _distance_from(self, graph: Graph, other_images: Array) -> tuple[float, float]:
        """Return the largest distance of two maps' images where it is judged, and the mean one."""
        distances = length(graph.images - other_images)
        is_judged = self._formulation.is_judged(graph.points, graph.images, other_images)
        maximum = parallel.maximum(self._comm, distances * (is_judged & (graph.masses > 0)))
        return maximum, np.sqrt(self._mean(distances**2, graph.masses))

    def _over_cells(self, state: State, errors: Array) -> tuple[float, float]:
        """Return the largest of the cells' errors where it is judged, and the mean one."""
        maximum = self._maps.indicators(state).largest(errors)
        return maximum, np.sqrt(self._mean(errors**2, self._maps.solved(state).cell_masses))

    def _mean(self, values: Array, masses: Array) -> float:
        mass = parallel.total(self._comm, masses)
        return parallel.total(self._comm, values * masses) / (mass or 1)

    def _distances_at_probes(self, first: Map, second: Map) -> Array:
        if not len(self._probes):
            return np.empty(0)
        return length(first(self._probes) - second(self._probes))
