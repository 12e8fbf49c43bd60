"""The right-hand side of optimal transport: f = ρ(x) / τ(∇u)."""

import math

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.profile import MOST_PIXELS, profile_of
from mongeampere.optimal_transport.scheme.masses import (
    are_smooth_peaks,
    at_points,
    with_true_masses,
)
from mongeampere.optimal_transport.scheme.pixel_means import PixelMeans
from mongeampere.scheme.equation import Derivatives, Iterate, RightHandSide

# The width over which a sharp target is blurred, in distances between nodes.
_BLUR = 5  # under 3, mass slips between the quadrature points of a uniform mesh
_BLUR_IF_ANISOTROPIC = 1.3  # such a mesh follows the edge, but under 1 Newton's method fails
_STEEPEST = 4  # the ratio of a target's values across an edge
# On N vertices, a target with tails keeps the weight N^-power of the uniform density. Where the
# source vanishes, the map must cross the whole tail at the edge of its support, and needs more.
_TAIL_POWER = 1.5
_TAIL_POWER_IF_SOURCE_VANISHES = 0.75
_BLENDING_POWER = 3  # the last of the uniform density to go matters most


def quotient(source: Density, target: Density, grid: Grid) -> "Quotient":
    """Make the right-hand side that suits this target."""
    if target.is_uniform:
        return Quotient(source, target, grid)
    if target.image:
        return _OverCells(source, target, grid)
    return _AtPoints(source, target, grid)


class Quotient(RightHandSide):
    """ρ/τ for a uniform target τ. The subclasses evaluate other targets at the iterate."""

    #: The width over which the target is blurred, as a fraction of its size.
    blur = 0.0

    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        self._source = source
        self._target = target
        self._grid = grid
        self.root_f = grid.rule.function()
        #: Whether `rho` has the source's values, or else is scaled to each cell's mass.
        self.is_pointwise = are_smooth_peaks(source, target)
        #: The source at the quadrature points.
        if self.is_pointwise:
            self.rho = at_points(source, grid)
        else:
            self.rho = with_true_masses(source, grid, _blurred_fraction(target))
        self.blend(1)

    def update(self, iterate: Iterate) -> None:
        self._tau = self._blended(self._target_at(iterate), self._target)
        self.root_f.dat.data_wo[:] = np.sqrt(self._blended(self.rho, self._source) / self._tau)

    def blend(self, fraction: float) -> None:
        """Mix each density with the uniform one, which keeps its mass.

        With tails a little of the uniform one stays to the end, or f would be too large for any
        mesh. It falls with the mesh faster than the error does, so the estimate takes it in.
        """
        if self._target.has_tails:
            power = _TAIL_POWER if self._source.is_positive else _TAIL_POWER_IF_SOURCE_VANISHES
            self._uniform_weight = self._grid.vertices ** (-power * fraction)
        else:
            self._uniform_weight = (1 - fraction) ** _BLENDING_POWER

    def is_plausible(self, solution: Iterate) -> bool:
        """Refuse images far outside the target, where τ was only continued."""
        boundary = self._target.boundary
        radius = length(boundary.sample(64) - boundary.centre).max()
        return parallel.maximum(self._grid.comm, length(solution.w.dat.data_ro)) < 1.5 * radius

    def _blended(self, values: Array, density: Density) -> Array:
        return values + self._uniform_weight * (1 / density.area - values)

    def _target_at(self, iterate: Iterate) -> Array:
        return np.array(1 / self._target.area)

    def _derivative_in_target(self) -> Array:
        """∂√f/∂τ = −√f / (2τ), for the part of τ that is not the uniform density"""
        return -(1 - self._uniform_weight) * self.root_f.dat.data_ro / (2 * self._tau)


class _AtPoints(Quotient):
    """τ is evaluated at the image of each quadrature point, and blurred if it is sharp."""

    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        super().__init__(source, target, grid)
        spacing = grid.spacing / math.sqrt(source.area)
        if target.jumps or not target.has_tails:  # in a tail no mass is at stake
            nodes = _BLUR_IF_ANISOTROPIC if grid.is_anisotropic and target.jumps else _BLUR
            blur = nodes / grid.degree * spacing * target.sharpness(spacing)
            self.blur = max(blur, 0.6 / MOST_PIXELS) if blur else 0
        self._profile = profile_of(target, spacing, self.blur)

    def derivatives(self, iterate: Iterate) -> Derivatives:
        gradient_of_tau = self._profile.gradient(iterate.gradient)
        return Derivatives(in_gradient=self._derivative_in_target()[:, None] * gradient_of_tau)

    def _target_at(self, iterate: Iterate) -> Array:
        return self._profile.values(iterate.gradient)


class _OverCells(Quotient):
    """τ is a picture's mean over the image of each cell, which so gets the cell's mass exactly."""

    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        assert target.image is not None
        super().__init__(source, target, grid)
        # ρ must be constant on each cell like τ, or equal densities would not cancel.
        self.rho = grid.rule.from_cells(self.rho[grid.rule.nodes] @ grid.rule.weights)
        self._means = PixelMeans(target.image, grid, blurred=_blurred_fraction(target))
        corners = np.array([each[grid.cell_vertices.T] for each in grid.affine_nodes.T])
        # From each cell's middle to its corners; shape (2, 3, cells).
        self._arms = corners - corners.mean(axis=1, keepdims=True)

    def derivatives(self, iterate: Iterate) -> Derivatives:
        """A corner's image is w + Dw·arm, if w is affine on the cell. So τ depends on Dw too."""
        tau_x, tau_y = self._derivatives_in_corners.T.copy()
        arm_x, arm_y = self._arms
        in_w = [tau_x, tau_y]
        in_Dw = [tau_x * arm_x, (tau_x * arm_y + tau_y * arm_x) / 2, tau_y * arm_y]
        by_cell = np.column_stack([sum(by_corner) for by_corner in in_w + in_Dw])
        columns = self._grid.rule.from_cells(by_cell)
        columns *= self._derivative_in_target()[:, None] / self._target.mass
        return Derivatives(in_gradient=columns[:, :2], in_hessian=columns[:, 2:])

    def _target_at(self, iterate: Iterate) -> Array:
        images = iterate.w.dat.data_ro_with_halos + iterate.conditions.plane.gradient
        means, self._derivatives_in_corners = self._means(images, self._grid.cell_vertices)
        return self._grid.rule.from_cells(means / self._target.mass)


def _blurred_fraction(target: Density) -> float:
    """Return how much of a picture to blur, so that Newton's method can follow its edges.

    A source picture is treated alike, so that the two errors cancel where the map is small.
    """
    if not target.image or target.image.steepness <= _STEEPEST:
        return 0
    steepness = target.image.steepness
    return min(1, 2 * (steepness / _STEEPEST - 1) / (steepness - 1))
