"""The source of optimal transport at the quadrature points, with the right mass in each cell."""

from functools import partial

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.scheme.pixel_means import PixelMeans
from mongeampere.scheme.right_hand_sides.sampling import CellSamples, sampled


def with_true_masses(density: Density, grid: Grid, blurred: float = 0) -> Array:
    """Return values at the quadrature points, scaled on each cell to the mass that it holds.

    A feature that is smaller than a cell then counts with its mass, and not by chance.
    """
    if density.is_uniform:
        return np.full(grid.rule.nodes.size, 1 / density.area)
    if density.image:
        means = PixelMeans(density.image, grid, blurred=blurred).on_cells() / density.mass
        return grid.rule.from_cells(means) if grid.degree == 1 else _scaled_to(means, density, grid)
    samples = CellSamples(
        density.values, density.field.switches, grid, density.field.samples, density.is_searched
    )
    return _balanced(_scaled_to(samples.moments.sum(axis=1), density, grid), density, grid)


def are_smooth_peaks(source: Density, target: Density) -> bool:
    """Tell whether both are formulas that fall smoothly into tails, as Gaussians do."""
    return all(
        each.has_tails and not each.image and each.is_positive and not each.jumps
        for each in (target, source)
    )


def at_points(density: Density, grid: Grid) -> Array:
    """Return the plain values at the quadrature points.

    The target is taken at points too. Between smooth peaks the errors of the two then cancel.
    """
    values = sampled(partial(_checked_values, density, grid), grid, grid.rule.points)
    return _balanced(grid.rule.in_storage_order(values), density, grid)


def _checked_values(density: Density, grid: Grid, points: Array) -> Array:
    values = density.values(points)
    with parallel.together(grid.comm):
        density.require_valid(values, points)
    return values.clip(0)


def _scaled_to(true_means: Array, density: Density, grid: Grid) -> Array:
    values = sampled(partial(_checked_values, density, grid), grid, grid.rule.points)
    means = values @ grid.rule.weights
    true_means = np.where(np.isfinite(true_means), true_means, means)
    values[means == 0], means[means == 0] = 1, 1
    return grid.rule.in_storage_order(values / means[:, None] * true_means[:, None])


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
