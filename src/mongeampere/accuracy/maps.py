"""The map of optimal transport, whichever way it was solved, and the estimate of its error."""

from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np

from mongeampere.accuracy.estimate import EPS_STEP, SAFETY, SLOWEST_RATIO, Estimate
from mongeampere.accuracy.features import unresolved
from mongeampere.accuracy.indicators import edge_share
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.state import State, refined, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.problem.transport.data import TransportData

_SAMPLES, _OUTLINE_SAMPLES = 30_000, 2000
_FIRST_ORDER = 0.5
_ROUNDING = 1e-13


@dataclass(frozen=True)
class SolvedMap:
    """A state of the problem, or of its reverse."""

    problem: TransportData
    state: State
    is_reversed: bool

    @cached_property
    def _as_solved(self) -> Cellwise:
        return Cellwise.of(self.state.gradient)

    def __call__(self, points: Array) -> Array:
        if self.is_reversed:
            return self.problem.onto.boundary.clip(self._as_solved.inverse(points))
        return self._as_solved(points)

    def with_state(self, state: State) -> "SolvedMap":
        return SolvedMap(self.problem, state, self.is_reversed)

    def on(self, grid: Grid) -> tuple[fd.Function, fd.Function]:
        """u and ∇u on a grid of the source's domain. The reverse potential is u's conjugate."""
        u, gradient = fd.Function(grid.V, name="u"), fd.Function(grid.W, name="gradient")
        if not self.is_reversed:
            u.assign(self.state.u)
            gradient.assign(self.state.gradient)
        else:
            found = Cellwise.of(self.state.gradient, self.state.u).inverse(grid.nodes)
            images, conjugate = found[:, :2], found[:, 2]
            u.dat.data_wo[:] = (grid.nodes * images).sum(axis=1) - conjugate
            onto = self.problem.onto.boundary
            images[grid.boundary_nodes] = onto.project(images[grid.boundary_nodes])
            gradient.dat.data_wo[:] = onto.clip(images)
        u.dat.data[:] -= grid.mean(u)
        return u, gradient

    @cached_property
    def cost(self) -> float:
        """∫ |T(x) − x|² ρ dx, which is the same both ways."""
        grid = self.state.grid
        start = self.problem.target if self.is_reversed else self.problem.source
        points, weights = start.boundary.quadrature(start.samples)
        masses, own = weights * start.values(points), slice(grid.comm.rank, None, grid.comm.size)
        distances = length(self._as_solved(points[own]) - points[own])
        return parallel.total(grid.comm, masses[own] * distances**2) / masses.sum()


@dataclass(frozen=True)
class MapError(Estimate):
    rms_error: float
    cost_error: float
    probe_errors: list[float]


@phase("estimate")
def map_error(
    solved: SolvedMap, gradient: fd.Function, coarser: list[State], probes: Array
) -> MapError:
    """Of `gradient`, the result, where there is mass. `coarser` are the levels below, if any."""
    problem = solved.problem
    boundary = problem.domain.boundary
    inside = boundary.scatter(_SAMPLES)
    points = np.vstack(
        [probes, inside, boundary.sample(_OUTLINE_SAMPLES), problem.source.spots.points]
    )
    masses = np.nan_to_num(problem.source.values(points), posinf=0)
    counts, weighed = masses > 0, slice(len(probes), len(probes) + len(inside))

    def norms(errors: Array) -> Array:
        """The largest, and the root mean square."""
        mean_square = np.average(errors[weighed] ** 2, weights=masses[weighed] + 1e-300)
        return np.array([errors[counts].max(initial=0), np.sqrt(mean_square)])

    def cost_of(images: Array) -> float:
        return float(norms(length(images - points))[1] ** 2)

    result = Cellwise.of(gradient)(points)
    other = solved.with_state(
        coarser[-1] if coarser else refined(solved.state, ROUGH, UserOptions())
    )
    images = other(points)
    differences = length(result - images)
    ratio = np.full(2, _FIRST_ORDER)
    change_of_cost = abs(cost_of(result) - cost_of(images))
    if len(coarser) > 1:
        coarsest = solved.with_state(coarser[-2])(points)
        before = norms(length(images - coarsest))
        # Two costs can agree by chance.
        change_of_cost = max(change_of_cost, abs(cost_of(images) - cost_of(coarsest)) / 4)
        ratio = np.minimum(norms(differences) / (before + 1e-300), SLOWEST_RATIO)
    # The rest of a geometric series, which for a finer solve begins with the difference itself.
    factor = np.maximum(SAFETY * (ratio if coarser else 1) / (1 - ratio), 1)

    from_eps = np.zeros(len(points))
    if edge_share(solved.state) > 0:
        from_eps = _from_eps(other, images, points)
    (mesh, mesh_rms), (eps, eps_rms) = factor * norms(differences), norms(from_eps)
    rounding = _ROUNDING * np.abs(result).max()
    missed = _from_spots(solved)
    rms = float(mesh_rms + eps_rms + rounding + missed)
    at_probes = np.maximum(factor[0] * differences + from_eps, rms)[: len(probes)]
    cost = 2 * factor[1] * change_of_cost + rms**2
    cost += 2 * np.sqrt(cost_of(result)) * (eps_rms + rounding + missed)
    mesh = float(min(mesh + missed, problem.onto.boundary.diameter) + rounding)
    return MapError(mesh, float(eps), rms, float(cost), at_probes.tolist(), unresolved=missed)


def _from_spots(solved: SolvedMap) -> float:
    """A share μ of the mass takes up a part of the target that is about √μ of its size."""
    posed = solved.problem.reverse if solved.is_reversed else solved.problem
    missed = unresolved(posed.source.spots, solved.state.grid, across=1), posed.target.hidden
    share = sum(
        np.abs(spots.masses).sum() / density.mass
        for spots, density in zip(missed, (posed.source, posed.target), strict=True)
    )
    target = solved.problem.target
    return float(target.boundary.diameter * np.sqrt(min(share / target.least_share, 1)))


def _from_eps(solved: SolvedMap, images: Array, points: Array) -> Array:
    """For an error that falls like √ε. A larger ε serves where a smaller one cannot be had."""

    def by(step: float) -> Array:
        state = solved.state
        other = solve(state.system, min(state.eps / step, 0.5), ROUGH, UserOptions(), state)
        return SAFETY * length(solved.with_state(other)(points) - images) / abs(1 - step**-0.5)

    try:
        return by(EPS_STEP)
    except SolveError:
        return by(1 / 4)
