"""The error of a map that sends mass to the wrong places, as two meshes in a row may both do.

The scheme samples the target in the image of each cell. Where that image is as large as the
target's features, the samples settle beside them, and the cell gets more or less than its mass.
"""

import math

import numpy as np

from mongeampere.backend.elements import tabulate
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.mesh.quadrature import subdivided
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap

_POWERS = np.array([(i, j) for i in range(5) for j in range(5 - i) if i + j])


def errors_from_misplaced_mass(solved: SolvedMap) -> tuple[float, float]:
    """Return the root mean square of the map's error, and the cost's error, to first order."""
    grid = solved.state.grid
    points, images = solved.middles
    areas, masses = _images_of_cells(solved)
    defects = solved.cell_masses - masses / parallel.total(grid.comm, masses)
    formulation = solved.formulation
    shifts = _shifts(solved, areas, defects)
    if formulation.is_reversed:  # they are at the user's source, and the map magnifies them
        shifts *= formulation.solved.domain.boundary.width / formulation.solved.onto.boundary.width
    squares = length(formulation.to_users_target(shifts)) ** 2
    # The cost's derivative in the target's masses is Kantorovich's potential.
    u = solved.state.u.dat.data_ro_with_halos[grid.cell_vertices].mean(axis=1)
    squares_of_images = length(solved.formulation.from_images(images)) ** 2
    potential = 2 * u + squares_of_images - 2 * (images * points).sum(axis=1)
    rms = math.sqrt(parallel.total(grid.comm, solved.cell_masses * squares))
    return rms, abs(parallel.total(grid.comm, defects * potential))


def _shifts(solved: SolvedMap, areas: Array, defects: Array) -> Array:
    """Return how far each cell's image must move: the flux of mass over the target's density.

    The flux is the gradient of a quartic, which leaves out defects that cancel between neighbours.
    """
    target, comm = solved.formulation.solved.target, solved.state.grid.comm
    images, size = target.boundary.clip(solved.middles[1]), target.boundary.diameter
    values, gradients = _monomials((images - target.boundary.centre) / size)
    stiffness = comm.allreduce(
        np.einsum("n,nkx,nlx->kl", areas, gradients, gradients, optimize=True)
    )
    flux = np.linalg.lstsq(stiffness, comm.allreduce(defects @ values))[0] @ gradients
    densities = np.where(target.is_in_a_tail(images), np.inf, target.values(images))
    return size * flux / densities[:, None]


def _images_of_cells(solved: SolvedMap) -> tuple[Array, Array]:
    """Return the area of each cell's image, and the target's mass in it."""
    grid, target = solved.state.grid, solved.formulation.solved.target
    count = grid.comm.allreduce(grid.cells) * len(grid.rule.points)
    parts = math.ceil(math.sqrt(target.field.samples / count))
    points, weights = subdivided(grid.rule.points, grid.rule.weights, min(parts, 3))
    nodal = solved.state.gradient.dat.data_ro_with_halos
    images = (tabulate(grid.V, points) @ nodal[grid.cell_nodes]).reshape(-1, 2)
    wxx, wxy, jacobians = grid.derivatives(nodal[:, 0], slice(None), points)
    wyx, wyy, _ = grid.derivatives(nodal[:, 1], slice(None), points)
    areas = (wxx * wyy - wxy * wyx) * np.abs(jacobians) * weights / 2
    masses = areas * target.values(target.boundary.clip(images)).reshape(areas.shape)
    return areas.sum(axis=1).clip(0), masses.sum(axis=1)


def _monomials(points: Array) -> tuple[Array, Array]:
    """Return their values and their gradients; shapes (points, 14) and (points, 14, 2)."""
    x, y = np.polynomial.polynomial.polyvander(points.T, _POWERS.max())
    i, j = _POWERS.T
    return x[:, i] * y[:, j], np.stack([i * x[:, i - 1] * y[:, j], j * x[:, i] * y[:, j - 1]], -1)
