"""The source of optimal transport at the quadrature points, with the right mass in each cell."""

import math

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.quadrature import subdivided
from mongeampere.mesh.transfer.pixel_means import PixelMeans
from mongeampere.problem.transport.density import Density

_MOST_PARTS = 24  # along the side of a cell
_NEAR_THE_CORNERS = 0.001 + 0.997 * np.array([[0, 0], [1, 0], [0, 1]])
_BEND = 0.003  # of a cell's mean; a jump of 1% across it gives as much


def with_true_masses(density: Density, grid: Grid, blurred: float = 0) -> Array:
    """Return values at the quadrature points, scaled on each cell to the mass that it holds.

    A feature that is smaller than a cell then counts with its mass, and not by chance.
    """
    rule = grid.rule
    if density.is_uniform:
        return np.full(rule.nodes.size, 1 / density.area)
    if density.image:
        means = PixelMeans(density.image, grid, blurred=blurred).on_cells() / density.mass
        if len(rule.points) == 1:
            return rule.from_cells(means)
        return _scaled_to(means, _sampled(density, grid, rule.points), grid)
    values = _sampled(density, grid, rule.points)
    return _balanced(_scaled_to(_cell_means(density, grid, values), values, grid), density, grid)


def _sampled(density: Density, grid: Grid, points: Array, cells: Array | None = None) -> Array:
    """Evaluate at reference points of these cells, or of all; shape (cells, points)."""
    found = [np.empty((0, len(points)))]
    for _, places in grid.chunks(points, cells):
        found.append(density.values(places).reshape(-1, len(points)))
        with parallel.together(grid.comm):
            density.require_valid(found[-1].ravel(), places)
    return np.concatenate(found).clip(0)


def _cell_means(density: Density, grid: Grid, values: Array) -> Array:
    """Use a finer rule on a coarse mesh, and on any mesh where the density jumps.

    Without the latter, each level would misplace a jump by the same spacing of the samples.
    """
    rule, comm = grid.rule, grid.comm
    parts = _parts(density.samples, comm.allreduce(values.size))
    means = values @ rule.weights
    if parts > 1:
        points, weights = subdivided(rule.points, rule.weights, parts)
        means = _sampled(density, grid, points) @ weights
    if not density.is_searched:
        return means
    at_corners = np.nan_to_num(density.values(grid.points_in(slice(None), _NEAR_THE_CORNERS)))
    bends = np.abs(at_corners.reshape(-1, 3).mean(axis=1) - values @ rule.weights)
    rough = np.flatnonzero(bends > _BEND * np.maximum(means, 1 / density.area))
    finer = _parts(density.samples * 4, comm.allreduce(len(rough)) * len(rule.points))
    if finer > parts:
        points, weights = subdivided(rule.points, rule.weights, finer)
        means[rough] = _sampled(density, grid, points, rough) @ weights
    return means


def _parts(samples: int, points: int) -> int:
    """Return into how many parts to cut each side, so that so many points become enough samples."""
    return min(math.ceil(math.sqrt(samples / points)), _MOST_PARTS) if points else 0


def _scaled_to(true_means: Array, values: Array, grid: Grid) -> Array:
    means = values @ grid.rule.weights
    values[means == 0], means[means == 0] = 1, 1
    return grid.rule.in_storage_order(values * (true_means / means)[:, None])


def _balanced(values: Array, density: Density, grid: Grid) -> Array:
    """Give the source the mass that the uniform density has on this mesh.

    The scheme answers any excess by adding a constant to √f, which leads to another map. The
    density's own mass, from one fixed rule, is up to 0.3% off across a jump.
    """
    weights = grid.curved_weights
    mass, area = (parallel.total(grid.comm, weights * each) for each in (values, 1))
    if not mass:  # all of it lies between the samples
        return np.full_like(values, 1 / density.area)
    return values * (area / density.area / mass)
