"""Kantorovich's dual value, as a check on the cost.

For any potential u, and its conjugate u*(y) = max x·y − u(x) over the source's support,

    ∫ (|x|² − 2u) ρ + ∫ (|y|² − 2u*) τ

is at most the true cost, with equality for the true u. So a map that has gone wrong shows in a gap.
"""

import numpy as np
import scipy

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap
from mongeampere.optimal_transport.densities.images import bounding_box

# The conjugate is taken on a lattice about as fine as the mesh, within these numbers of steps.
_FEWEST_STEPS = 32
_MOST_STEPS = 256
_SAMPLES_IN_A_STEP = 3  # of the target, in each direction


def dual_value(solved: SolvedMap) -> tuple[float, float]:
    """Return the dual value of the solved potential, and about how far the meshes move it."""
    grid = solved.state.grid
    steps = 2 * int(np.clip(np.sqrt(grid.V.dim()), _FEWEST_STEPS, _MOST_STEPS) / 2)
    potentials = length(solved.formulation.from_nodes(grid.quadrature_points)) ** 2
    potentials -= 2 * grid.at_quadrature(solved.state.u)
    variances = _variances(solved.formulation.from_nodes(grid.corners), grid)
    if solved.misses_variance:
        potentials += variances
    over_source = parallel.total(grid.comm, solved.masses * potentials)

    axes, u = _potential_on_lattice(solved, steps)
    over_target = _over_target(solved, axes, u)
    on_half_lattice = _over_target(solved, axes[:, ::2], u[::2, ::2])
    # u_h is no smooth function, which lowers the dual value by about the cells' variances.
    images = solved.state.gradient.dat.data_ro_with_halos[grid.cell_vertices]
    variances += _variances(solved.formulation.from_images(images), grid)
    from_mesh = 2 * parallel.total(grid.comm, solved.masses * variances) / grid.degree**2
    return over_source + over_target, abs(over_target - on_half_lattice) + from_mesh


def _variances(corners: Array, grid: Grid) -> Array:
    """Return at each quadrature point the variance of a point in its cell's triangle."""
    return grid.rule.from_cells(corners.var(axis=1).sum(axis=1) / 4)


def _potential_on_lattice(solved: SolvedMap, steps: int) -> tuple[Array, Array]:
    """Return the lattice's coordinates, and u as [x, y]; it is infinite off the support."""
    grid = solved.state.grid
    origin, size = bounding_box(grid.boundary)
    axes = np.linspace(origin, origin + size, steps + 1).T
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    nearest = np.rint((grid.quadrature_points - origin) / size * steps).astype(int).clip(0, steps)
    has_mass = np.zeros((steps + 1, steps + 1), dtype=int)
    has_mass[tuple(nearest[grid.rule.from_cells(solved.cell_masses) > 0].T)] = 1
    is_used = grid.comm.allreduce(has_mass) > 0
    if solved.formulation.solved.source.is_positive:
        is_used[:] = True
    is_used[is_used] = grid.boundary.contains(points[is_used])

    u = np.full(is_used.shape, np.inf)
    u[is_used] = Cellwise.of(solved.state.u)(points[is_used])[:, 0]
    return axes, u


def _over_target(solved: SolvedMap, axes: Array, u: Array) -> float:
    """∫ (|y|² − 2u*) τ"""
    target = solved.formulation.solved.target
    origin, size = bounding_box(target.boundary)
    count = len(u)
    target_axes = np.linspace(origin, origin + size, count).T
    # The maximum over the plane is one along x, and then one along y.
    along_x = _legendre_transform(axes[0], u, target_axes[0])
    conjugate = _legendre_transform(axes[1], -along_x.T, target_axes[1]).T
    lattice = np.stack(np.meshgrid(*target_axes, indexing="ij"), axis=-1)
    potential = length(solved.formulation.from_images(lattice)) ** 2 - 2 * conjugate

    points, weights = target.boundary.quadrature((_SAMPLES_IN_A_STEP * count) ** 2)
    places = (points - origin) / size * (count - 1)
    values = scipy.ndimage.map_coordinates(potential, places.T, order=1, mode="nearest")
    return float(np.average(values, weights=weights * target.values(points)))


def _legendre_transform(x: Array, values: Array, slopes: Array) -> Array:
    """Return for each slope p and each column the largest of p x − values."""
    return np.array([(slope * x[:, None] - values).max(axis=0) for slope in slopes])
