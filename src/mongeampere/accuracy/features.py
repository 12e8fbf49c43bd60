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
from mongeampere.newton.state import State
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.features.boundary import Witnesses
from mongeampere.problem.features.spots import Spots
from mongeampere.problem.fields import Field
from mongeampere.scheme.right_hand_sides.sampling import CellSamples

# A mass m makes a cone of depth √(4 m |Ω| / 27) at most, by Mahler's inequality. In a disc it is
# √(m |Ω|) / π.
_DEEPEST_CONE = np.pi * np.sqrt(4 / 27)
_CENTRES = 8


def unresolved(spots: Spots, grid: Grid, has_true_masses: bool) -> Spots:
    """Return the spots that the quadrature can miss, or else the samples for the true masses.

    A cell's area decides, since a long one can follow a ridge.
    """
    areas = _at_spots(spots, grid, grid.areas())
    return spots[areas > spots.widths**2 * (2 if has_true_masses else 1 / 4)]


def _at_spots(spots: Spots, grid: Grid, of_cells: Array) -> Array:
    """Return for each spot the value of its cell, on whichever rank that is."""
    found = np.zeros(len(spots))
    if grid.cells and spots:
        locator = Locator(grid.corners, grid.comm.size == 1)
        cells = locator.cells_at(spots.points)
        found = np.where(locator.depths(cells, spots.points) > -0.5, of_cells[cells], 0)
    return np.max(grid.comm.allgather(found), axis=0)


def error_from_spots(missed: Spots, state: State) -> float:
    """Estimate what spots do to u. For radial f, u′(r)² is the mass inside r over π.

    The mass in doubt is that of the spots, and what the quadrature has made of them. It counts as
    lying at one of them, and for less near the boundary, which holds u fixed.
    """
    grid = state.grid
    if not len(missed):
        return 0
    boundary, points = grid.boundary, grid.quadrature_points
    f = state.system.residual.right_hand_side.root_f.dat.data_ro**2
    seen = missed.without(points, f, _at_spots(missed, grid, grid.diameters()).max())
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


def error_from_lost_mass(f: Field | Dependent, state: State) -> float:
    """Compare the mass of det Dw with that of f; u goes with its root.

    At a jump or a thin ridge, two meshes can lose about the same share of it.
    """
    grid = state.grid
    images, points = state.gradient.dat.data_ro_with_halos.T, grid.rule.points
    (a, b, _), (c, d, _) = (grid.slopes(each, slice(None), points) for each in images)
    means = np.nan_to_num(_cell_means(f, state), posinf=0)
    # Mass counts for less near the boundary, and not where f may be singular or ε takes it.
    weights = grid.areas() * (1 - grid.boundary.gauge(grid.corners.mean(axis=1)))
    is_limited = state.newton.on_edge.dat.data_ro[grid.rule.nodes].any(axis=1)
    weights *= ~(grid.touches_boundary() | is_limited)
    mass = parallel.total(grid.comm, weights * means)
    found = parallel.total(grid.comm, weights @ (a * d - b * c) @ grid.rule.weights)
    change = np.sqrt(mass + min(abs(mass - found), mass)) - np.sqrt(mass)
    # The factor is exact for a constant f on a disc.
    return float(np.sqrt(3 * grid.boundary.area) / (2 * np.pi) * change)


def _cell_means(f: Field | Dependent, state: State) -> Array:
    grid = state.grid
    if isinstance(f, Dependent):  # it is known at the quadrature points only
        root_f = state.system.residual.right_hand_side.root_f.dat.data_ro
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
