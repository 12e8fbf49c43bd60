"""The right-hand side of optimal transport: f = ρ(x) / τ(∇u)."""

import math

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.pixel_means import PixelMeans
from mongeampere.problem.transport.density import Density
from mongeampere.problem.transport.profile import MOST_PIXELS, profile_of
from mongeampere.scheme.equation import RightHandSide, Slopes
from mongeampere.scheme.iterate import Iterate
from mongeampere.scheme.right_hand_sides.masses import with_true_masses

# In distances between nodes. Under 3, mass slips between the quadrature points of a uniform mesh;
# a stretched one makes up for that, and Newton's method fails there under 1.
_BLUR, _BLUR_IF_STRETCHED = 5, 1.3
_STEEPEST = 4  # the ratio of a target's values across an edge
_BLENDING_POWER = 3  # the last of the uniform density to go matters most


class Quotient(RightHandSide):
    """A subclass says what τ is at the quadrature points; here it is uniform."""

    #: The width over which the target is blurred, as a share of its size.
    blur = 0.0

    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        self._target, self._grid, self.root_f = target, grid, grid.rule.function()
        self.set_source(source)
        self.blend(1)

    def set_source(self, source: Density) -> None:
        self._source = source
        self.rho = with_true_masses(source, self._grid, _blurred_share(self._target))

    def blend(self, share: float) -> None:
        """Mix each density with the uniform one, which keeps its mass.

        Tails keep a little of that, or f would be too large for any mesh. It falls with the mesh
        faster than the error does, so the estimate takes it in.
        """
        if self._target.has_tails:
            self._uniform_share = self._grid.vertices ** (-1.5 * share)
        else:
            self._uniform_share = (1 - share) ** _BLENDING_POWER

    def _blended(self, values: Array, density: Density) -> Array:
        return values + self._uniform_share * (1 / density.area - values)

    def update(self, iterate: Iterate) -> None:
        self._tau = self._blended(self._target_at(iterate), self._target)
        self.root_f.dat.data_wo[:] = np.sqrt(self._blended(self.rho, self._source) / self._tau)

    def is_plausible(self, solution: Iterate) -> bool:
        """Refuse images far outside the target, where τ was only continued."""
        boundary, images = self._target.boundary, solution.w.dat.data_ro
        reach = length(boundary.sample(64) - boundary.centre).max()
        return parallel.maximum(self._grid.comm, length(images)) < 1.5 * reach

    def _target_at(self, iterate: Iterate) -> Array:
        return np.array(1 / self._target.area)

    def _slope_in_target(self) -> Array:
        return -(1 - self._uniform_share) * self.root_f.dat.data_ro / (2 * self._tau)


class _AtPoints(Quotient):
    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        super().__init__(source, target, grid)
        spacing = grid.spacing / math.sqrt(source.area)
        if target.jumps or not target.has_tails:  # in a tail no mass is at stake
            nodes = _BLUR_IF_STRETCHED if grid.is_stretched and target.jumps else _BLUR
            blur = nodes / grid.degree * spacing * target.sharpness(spacing)
            self.blur = max(blur, 0.6 / MOST_PIXELS) if blur else 0
        self._profile = profile_of(target, spacing, self.blur)

    def _target_at(self, iterate: Iterate) -> Array:
        return self._profile.values(iterate.gradient)

    def slopes(self, iterate: Iterate) -> Slopes:
        return Slopes(self._slope_in_target()[:, None] * self._profile.gradient(iterate.gradient))


class _OverCells(Quotient):
    """τ is a picture's mean over the image of each cell, which so gets the cell's mass exactly."""

    def __init__(self, source: Density, target: Density, grid: Grid) -> None:
        assert target.image is not None
        super().__init__(source, target, grid)
        # Constant on each cell like τ, or they would not cancel.
        self.rho = grid.rule.from_cells(self.rho[grid.rule.nodes] @ grid.rule.weights)
        self._means = PixelMeans(target.image, grid, blurred=_blurred_share(target))
        corners = np.array([each[grid.cell_vertices.T] for each in grid.affine_nodes.T])
        self._arms = corners - corners.mean(axis=1, keepdims=True)  # shape (2, 3, cells)

    def _target_at(self, iterate: Iterate) -> Array:
        images = iterate.w.dat.data_ro_with_halos + iterate.plane.gradient
        means, self._in_corners = self._means(images, self._grid.cell_vertices)
        return self._grid.rule.from_cells(means / self._target.mass)

    def slopes(self, iterate: Iterate) -> Slopes:
        """Differentiate √f. A corner's image is w + Dw·arm, if w is affine on the cell."""
        (gx, gy), (ax, ay) = self._in_corners.T.copy(), self._arms
        terms = gx, gy, gx * ax, (gx * ay + gy * ax) / 2, gy * ay
        found = self._grid.rule.from_cells(np.column_stack([sum(term) for term in terms]))
        found *= self._slope_in_target()[:, None] / self._target.mass
        return Slopes(in_gradient=found[:, :2], in_hessian=found[:, 2:])


def quotient(source: Density, target: Density, grid: Grid) -> Quotient:
    kind = Quotient if target.is_uniform else _OverCells if target.image else _AtPoints
    return kind(source, target, grid)


def _blurred_share(target: Density) -> float:
    """Return how much of a picture to blur, so that Newton's method can follow its edges.

    A source picture is treated alike, so that the two errors cancel where the map is small.
    """
    if not target.image or (steepness := target.image.steepness) <= _STEEPEST:
        return 0
    return min(1, 2 * (steepness / _STEEPEST - 1) / (steepness - 1))
