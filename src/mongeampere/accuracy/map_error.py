"""The estimate of a transport map's error, taken where the mass is. It is no bound."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np

from mongeampere.accuracy.estimate import EPS_STEP, SAFETY, SLOWEST_RATIO, Estimate
from mongeampere.accuracy.features import unresolved
from mongeampere.accuracy.indicators import edge_share
from mongeampere.accuracy.maps import SolvedMap
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.base.errors import SolveError
from mongeampere.base.timing import phase
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.mesh.transfer.pixel_means import PixelMeans
from mongeampere.newton.state import State, refined, solve
from mongeampere.newton.stopping import ROUGH

_SAMPLES, _OUTLINE_SAMPLES = 15_000, 2000
_FIRST_ORDER = 0.5
_ROUNDING = 1e-13
_IN_THE_MEAN = 1 / 3  # of a triangle's longest side: about how far its points lie apart
_NO_MASS = 1e-12  # of the mean density: what rounding leaves in an empty cell


@dataclass(frozen=True)
class MapError(Estimate):
    rms_error: float
    cost_error: float
    probe_errors: list[float]


class _Samples:
    """This rank's points of the source with their masses. The largest error is over `counts`."""

    points: Array
    masses: Array
    counts: Array

    def __init__(self, solved: SolvedMap) -> None:
        self._solved, self._comm = solved, solved.state.grid.comm

    def images(self, state: State) -> Array:
        return self._solved.with_state(state)(self.points)

    def norms(self, errors: Array) -> Array:
        return _norms(self._comm, errors, self.masses, self.counts)

    def cost(self, images: Array) -> float:
        return float(self.norms(length(images - self.points))[1] ** 2)


class _Nodes(_Samples):
    """Those of the finest mesh, which share the masses of their cells."""

    def __init__(self, finest: SolvedMap, states: list[State]) -> None:
        super().__init__(finest)
        grid, masses = finest.state.grid, finest.cell_masses
        masses = np.where(masses * grid.boundary.area > _NO_MASS * grid.areas(), masses, 0)
        shares = masses.repeat(grid.cell_nodes.shape[1])
        self.points, self.masses = grid.nodes, grid.sums_at_nodes(grid.cell_nodes, shares)
        self.counts, self._systems = self.masses > 0, [state.system for state in states]

    def images(self, state: State) -> Array:
        gradient, grid = state.gradient, state.grid
        for system in self._systems[self._systems.index(state.system) + 1 :]:
            gradient, grid = system.carried(gradient, grid), system.grid
        return gradient.dat.data_ro


class _Drawn(_Samples):
    """For a map that was solved in reverse: points drawn by mass, and others spread evenly."""

    def __init__(self, solved: SolvedMap) -> None:
        super().__init__(solved)
        grid, source, comm = solved.state.grid, solved.problem.source, self._comm
        # The reverse map carries the target's mass to where the source's is.
        steps = np.floor(np.r_[0, solved.masses.cumsum()] * _SAMPLES)
        drawn = np.flatnonzero(times := np.diff(steps))
        heavy = source.boundary.clip(grid.at_quadrature(solved.state.gradient)[drawn])
        spread = source.boundary.scatter(_SAMPLES), source.boundary.sample(_OUTLINE_SAMPLES)
        others = np.vstack([*spread, source.spots.points])[comm.rank :: comm.size]
        self.points, self.masses = (
            np.vstack([heavy, others]),
            np.pad(times[drawn], (0, len(others))),
        )
        self.counts = np.full(len(self.points), True)


def _norms(comm: parallel.Comm, errors: Array, masses: Array, counts: Array) -> Array:
    """The largest, and the root mean square."""
    mean_square = parallel.total(comm, masses * errors**2) / parallel.total(comm, masses)
    return np.array([parallel.maximum(comm, errors * counts), np.sqrt(mean_square)])


@phase("estimate")
def map_error(
    solved: SolvedMap, gradient: fd.Function, coarser: list[State], probes: Array
) -> MapError:
    """Of `gradient`, the result. `coarser` are the levels below, if any."""
    state = solved.state
    other = coarser[-1] if coarser else refined(state, ROUGH, UserOptions())
    states = [*coarser, state] if coarser else [state, other]
    samples: _Samples
    if solved.is_reversed:
        samples = _Drawn(solved)
        result = Cellwise.of(gradient)(samples.points)
    else:
        samples = _Nodes(solved.with_state(states[-1]), states)
        result = samples.images(state)
    images = samples.images(other)
    differences = samples.norms(length(result - images))
    ratio = np.full(2, _FIRST_ORDER)
    # Two costs can agree by chance, so they are compared on their own meshes and on the samples.
    costs = [solved.with_state(each).cost for each in states]
    change_of_cost = max(
        abs(costs[-1] - costs[-2]), abs(samples.cost(result) - samples.cost(images))
    )
    if len(coarser) > 1:
        coarsest = samples.images(coarser[-2])
        earlier = max(
            abs(costs[-2] - costs[-3]), abs(samples.cost(images) - samples.cost(coarsest))
        )
        before = samples.norms(length(images - coarsest))
        ratio = np.minimum(differences / (before + 1e-300), SLOWEST_RATIO)
        change_of_cost = max(change_of_cost, earlier * max(ratio[1], 1 / 4))
    # The rest of a geometric series, which for a finer solve begins with the difference itself.
    factor = np.maximum(SAFETY * (ratio if coarser else 1) / (1 - ratio), 1)
    inside_cells = _inside_cells(solved)
    mesh, mesh_rms = np.maximum(factor * differences, inside_cells)

    at_another_eps, weight = _at_another_eps(other) if edge_share(state) > 0 else (other, 0.0)
    eps, eps_rms = weight * samples.norms(length(samples.images(at_another_eps) - images))
    rounding = _ROUNDING * parallel.maximum(state.grid.comm, np.abs(result))
    missed = _from_spots(solved)
    rms = float(mesh_rms + eps_rms + rounding + missed)
    cost = 2 * factor[1] * change_of_cost + rms**2
    cost += 2 * np.sqrt(solved.cost) * (eps_rms + rounding + missed + inside_cells[1])

    at_probes = np.empty(0)
    if len(probes):
        found = solved.with_state(other)(probes)
        at_probes = factor[0] * length(Cellwise.of(gradient)(probes) - found)
        at_probes += weight * length(solved.with_state(at_another_eps)(probes) - found)
    mesh = float(min(mesh + missed, solved.problem.onto.boundary.diameter) + rounding)
    at_probes = at_probes.clip(rms)
    return MapError(mesh, float(eps), rms, float(cost), at_probes.tolist(), unresolved=missed)


def _inside_cells(solved: SolvedMap) -> Array:
    """The two norms of what no mesh so far can show: where in a cell a picture has its mass.

    The scheme spreads it evenly. If it all lies in one spot, that is wrong by the size of the
    cell's image.
    """
    grid, image = solved.state.grid, solved.posed.source.image
    if image is None:
        return np.zeros(2)
    mean, mean_square = (PixelMeans(image, grid, power).on_cells() for power in (1, 2))
    has_mass = mean > _NO_MASS * solved.posed.source.mass / grid.boundary.area
    unevenness = (1 - mean**2 / (mean_square + 1e-300)).clip(0, 1)
    gradient = solved.state.gradient.dat.data_ro_with_halos
    images = grid.affine_nodes if solved.is_reversed else gradient  # the way that is asked for
    a, b, c = (images @ [1, 1j])[grid.cell_vertices.T]
    sizes = np.abs([a - b, b - c, c - a]).max(axis=0)
    return _norms(grid.comm, unevenness * sizes, solved.cell_masses, has_mass) * [1, _IN_THE_MEAN]


def _from_spots(solved: SolvedMap) -> float:
    """A share μ of the mass takes up a part of the target that is about √μ of its size."""
    posed = solved.posed
    missed = unresolved(posed.source.spots, solved.state.grid, across=1), posed.target.hidden
    share = sum(
        np.abs(spots.masses).sum() / density.mass
        for spots, density in zip(missed, (posed.source, posed.target), strict=True)
    )
    target = solved.problem.target
    return float(target.boundary.diameter * np.sqrt(min(share / target.least_share, 1)))


def _at_another_eps(state: State) -> tuple[State, float]:
    """With the factor on the difference, for an error that falls like √ε.

    A larger ε serves where a smaller one cannot be had.
    """

    def by(step: float) -> tuple[State, float]:
        other = solve(state.system, min(state.eps / step, 0.5), ROUGH, UserOptions(), state)
        return other, SAFETY / abs(1 - step**-0.5)

    try:
        return by(EPS_STEP)
    except SolveError:
        return by(1 / 4)
