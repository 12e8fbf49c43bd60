"""The error from narrow features of the data. Meshes that all miss one agree with each other."""

from functools import partial

import numpy as np

from mongeampere.backend import numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.locate import Locator
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.features.boundary import Witnesses
from mongeampere.problem.features.spots import Spots
from mongeampere.problem.fields import Field
from mongeampere.scheme.right_hand_sides.sampling import CellSamples

# A mass m makes a cone of depth √(4 m |Ω| / 27) at most, by Mahler's inequality. In a disc it is
# √(m |Ω|) / π.
_DEEPEST_CONE = np.pi * np.sqrt(4 / 27)
_CENTRES = 8  # of the spots, at which to try their mass


def unresolved(spots: Spots, grid: Grid, has_true_masses: bool) -> Spots:
    """Return the spots that the grid's quadrature can miss.

    A grid that `has_true_masses` samples each cell finely, and so resolves narrower spots. A cell's
    area decides, since a long one can follow a ridge.
    """
    largest_area = spots.widths**2 * (2 if has_true_masses else 1 / 4)
    return spots[_at_spots(spots, grid, grid.areas()) > largest_area]


def _at_spots(spots: Spots, grid: Grid, of_cells: Array) -> Array:
    """Return for each spot the value of its cell, on whichever rank that is."""
    values = np.zeros(len(spots))
    if grid.cells and spots:
        locator = Locator(grid.corners, is_convex=grid.comm.size == 1)
        cells = locator.cells_at(spots.points)
        is_on_this_rank = locator.depths(cells, spots.points) > -0.5
        values = np.where(is_on_this_rank, of_cells[cells], 0)
    return np.max(grid.comm.allgather(values), axis=0)


def error_from_spots(missed: Spots, state: State) -> float:
    """Estimate how far u would drop if the mass that is in doubt lay in one point.

    That mass is the spots' own, or what the quadrature has made of them if that is more. It counts
    for less near the boundary, which holds u fixed.
    """
    if not len(missed):
        return 0
    grid = state.grid
    points = grid.quadrature_points
    f = state.system.right_hand_side.root_f.dat.data_ro**2
    reach = _at_spots(missed, grid, grid.diameters()).max()
    background = missed.without(points, f, reach)
    is_hit = background < f

    def weighted(masses: Array, places: Array) -> Array:
        return masses * (2 - 2 * grid.boundary.gauge(places)).clip(0, 1)

    masses = weighted(np.abs(missed.masses), missed.points)
    hit_by_chance = weighted((grid.weights * (f - background))[is_hit], points[is_hit])
    in_doubt = max(masses.sum(), parallel.total(grid.comm, hit_by_chance))

    quantiles = (np.arange(_CENTRES) + 0.5) / _CENTRES
    centres = missed.points[np.unique(np.searchsorted(masses.cumsum(), quantiles * masses.sum()))]
    drops = [_drop_from_point_mass(in_doubt, centre, background, grid) for centre in centres]
    return float(_DEEPEST_CONE * max(drops))


def _drop_from_point_mass(mass: float, centre: Array, f: Array, grid: Grid) -> float:
    """∫ √((M(r) + mass)/π) − √(M(r)/π) dr, where M(r) is the mass of f within r of the centre

    This is exact for a radial f on a disc, where u′(r)² = M(r)/π. Other domains are made round.
    """
    boundary = grid.boundary
    radii = np.sqrt(boundary.area / np.pi) * np.r_[0, np.geomspace(1e-4, 1, 100)]
    distances = length((grid.quadrature_points - centre) @ Frame.that_rounds(boundary).inverse)
    in_rings, _ = np.histogram(distances, radii, weights=grid.weights * f)
    within = np.r_[0, grid.comm.allreduce(in_rings).cumsum()[:-1]].clip(0)
    return np.diff(radii) @ (np.sqrt(within + mass) - np.sqrt(within)) / np.sqrt(np.pi)


def error_from_lost_mass(f: Field | Dependent, state: State) -> float:
    """Compare the mass of det Dw with that of f. The depth of u goes with the root of the mass.

    At a jump or a thin ridge, two meshes can lose about the same fraction of it.
    """
    grid = state.grid
    wx, wy = state.gradient.dat.data_ro_with_halos.T
    wxx, wxy, _ = grid.derivatives(wx, slice(None), grid.rule.points)
    wyx, wyy, _ = grid.derivatives(wy, slice(None), grid.rule.points)
    means_of_f = np.nan_to_num(_cell_means(f, state), posinf=0)

    # Mass counts for less near the boundary, and not where f may be singular or ε takes it.
    weights = grid.areas() * (1 - grid.boundary.gauge(grid.corners.mean(axis=1)))
    is_limited = state.step_1.on_edge.dat.data_ro[grid.rule.nodes].any(axis=1)
    weights *= ~(grid.touches_boundary() | is_limited)
    mass_of_f = parallel.total(grid.comm, weights * means_of_f)
    mass_of_w = parallel.total(grid.comm, weights @ (wxx * wyy - wxy * wyx) @ grid.rule.weights)

    lost = min(abs(mass_of_f - mass_of_w), mass_of_f)
    change_of_root = np.sqrt(mass_of_f + lost) - np.sqrt(mass_of_f)
    # The factor is exact for a constant f on a disc.
    return float(np.sqrt(3 * grid.boundary.area) / (2 * np.pi) * change_of_root)


def _cell_means(f: Field | Dependent, state: State) -> Array:
    grid = state.grid
    if isinstance(f, Dependent):  # it is known at the quadrature points only
        root_f = state.system.right_hand_side.root_f.dat.data_ro
        return root_f[grid.rule.nodes] ** 2 @ grid.rule.weights
    density = partial(f.limits, boundary=grid.boundary)
    return CellSamples(density, f.switches, grid, f.samples // 4).moments.sum(axis=1)


def boundary_defects(witnesses: Witnesses, state: State) -> Array:
    """Return |g − u_h| at each witness. By the comparison principle, u changes by no more."""
    if not len(witnesses.points):
        return np.empty(0)
    grid = state.grid
    is_outer = np.isin(grid.cell_vertices, numbering.boundary_nodes(grid.W))
    trace = Cellwise.of(state.u, cells=np.flatnonzero(is_outer.sum(axis=1) >= 2))
    return np.abs(trace(witnesses.points).ravel() - witnesses.values)
