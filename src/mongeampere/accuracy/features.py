"""The error from narrow features of the data. Meshes that all miss one agree with each other."""

from dataclasses import dataclass

import numpy as np

from mongeampere.accuracy.estimate import SAFETY, Estimate
from mongeampere.backend import numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.base.timing import phase
from mongeampere.geometry.frame import Frame
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.mesh.transfer.locate import Locator
from mongeampere.newton.state import State
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent, Frozen
from mongeampere.problem.features.boundary import Witnesses, find_witnesses
from mongeampere.problem.features.spots import Spots, find_spots

# A mass m makes a cone of depth √(4 m |Ω| / 27) at most, by Mahler's inequality. In a disc it is
# √(m |Ω|) / π.
_DEEPEST_CONE = np.pi * np.sqrt(4 / 27)
_CENTRES = 8
_ANY_SLOPE = np.array([0.6, 0.7])


@dataclass(frozen=True)
class Features:
    spots: Spots  # of f
    witnesses: Witnesses  # of g


@phase("data")
def find_features(problem: ProblemData) -> Features:
    f, boundary = problem.f, problem.domain.boundary
    if isinstance(f, Dependent):
        below_g = np.nanmin(problem.g.values(boundary.sample(64))) - 0.1
        f = Frozen(f, below_g, _ANY_SLOPE)
    return Features(find_spots(f, boundary), find_witnesses(problem.g, boundary))


@phase("estimate")
def with_features(found: Estimate, features: Features, state: State) -> Estimate:
    from_g = boundary_defects(features.witnesses, state).max(initial=0)
    missed = error_from_spots(features.spots, state) + SAFETY * from_g * (from_g > found.mesh_error)
    return Estimate(float(found.mesh_error + missed), found.eps_error, unresolved=float(missed))


def unresolved(spots: Spots, grid: Grid, across: int = 2) -> Spots:
    """Those with fewer cells `across` their width. Of two, the level below has one."""
    if not len(spots):
        return spots
    found = np.zeros(len(spots))
    if grid.cells:
        locator = Locator(grid.corners, grid.comm.size == 1)
        cells = locator.cells_at(spots.points)
        found = np.where(locator.depths(cells, spots.points) > -0.5, grid.diameters()[cells], 0)
    return spots[np.max(grid.comm.allgather(found), axis=0) > spots.widths / across]


def error_from_spots(spots: Spots, state: State) -> float:
    """For radial f, u′(r)² is the mass inside r over π. This is the change of ∫ u′ with that mass.

    The mass in doubt is that of the spots, and what the quadrature has made of them. It counts as
    lying at one of them, and for less near the boundary, which holds u fixed.
    """
    grid, missed = state.grid, unresolved(spots, state.grid)
    if not len(missed):
        return 0
    boundary, points = grid.boundary, grid.quadrature_points
    f = state.system.residual.right_hand_side.root_f.dat.data_ro**2
    diameters = np.outer(grid.diameters(), np.ones_like(grid.rule.weights))
    seen = missed.without(points, f, grid.rule.in_storage_order(diameters))
    is_near = seen < f

    def weighted(masses: Array, places: Array) -> Array:
        return masses * (2 - 2 * boundary.gauge(places)).clip(0, 1)

    masses = weighted(np.abs(missed.masses), missed.points)
    by_chance = weighted((grid.weights * (f - seen))[is_near], points[is_near])
    doubt = max(masses.sum(), parallel.total(grid.comm, by_chance))
    radii = np.sqrt(boundary.area / np.pi) * np.r_[0, np.geomspace(1e-4, 1, 100)]
    to_round, errors = Frame.that_rounds(boundary).inverse, []
    shares = (np.arange(_CENTRES) + 0.5) / _CENTRES
    for centre in missed.points[np.unique(np.searchsorted(masses.cumsum(), shares * masses.sum()))]:
        rings = np.histogram(
            length((points - centre) @ to_round), radii, weights=grid.weights * seen
        )
        inside = np.r_[0, grid.comm.allreduce(rings[0]).cumsum()[:-1]].clip(0)
        errors.append(np.diff(radii) @ (np.sqrt(inside + doubt) - np.sqrt(inside)) / np.sqrt(np.pi))
    return float(_DEEPEST_CONE * max(errors))


def boundary_defects(witnesses: Witnesses, state: State) -> Array:
    """|g − u_h| at each witness. By the comparison principle u changes by no more than its data."""
    if not len(witnesses.points):
        return np.empty(0)
    grid = state.grid
    is_outer = np.isin(grid.cell_vertices, numbering.boundary_nodes(grid.W))
    trace = Cellwise.of(state.u, cells=np.flatnonzero(is_outer.sum(axis=1) >= 2))
    return np.abs(trace(witnesses.points).ravel() - witnesses.values)
