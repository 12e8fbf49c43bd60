"""The map of optimal transport, whichever way it was solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array, length, longest_edges
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.optimal_transport.problem import Formulation
from mongeampere.optimal_transport.scheme.masses import with_true_masses
from mongeampere.optimal_transport.scheme.pixel_means import PixelMeans
from mongeampere.optimal_transport.scheme.quotient import Quotient


class Graph(NamedTuple):
    """Points of the user's source, their images, and the masses that they stand for."""

    points: Array
    images: Array
    masses: Array

    def at(self, rows: Array | slice) -> "Graph":
        return Graph(self.points[rows], self.images[rows], self.masses[rows])


@dataclass(frozen=True)
class SolvedMap:
    """The map that the user asked for, given a state of one of its formulations."""

    formulation: Formulation
    state: State

    @property
    def quotient(self) -> Quotient:
        right_hand_side = self.state.system.right_hand_side
        assert isinstance(right_hand_side, Quotient)
        return right_hand_side

    @cached_property
    def masses(self) -> Array:
        """Return the solved source's masses at the quadrature points; their sum is 1."""
        source, grid = self.formulation.solved.source, self.state.grid
        # The scheme may have blurred a picture.
        values = with_true_masses(source, grid) if source.image else self.quotient.rho
        masses = grid.curved_weights * values
        return masses / parallel.total(grid.comm, masses)

    @cached_property
    def cell_masses(self) -> Array:
        """Return each cell's mass, and 0 for what rounding leaves in an empty part of a picture."""
        grid, masses = self.state.grid, self.masses[self.state.grid.rule.nodes].sum(axis=1)
        return masses * (masses * grid.boundary.area > 10 * FORMULA_ROUNDING * grid.areas())

    @cached_property
    def graph(self) -> Graph:
        """Return the map's graph, with a row for each node that was solved on."""
        grid = self.state.grid
        images = self.state.gradient.dat.data_ro
        nodes_in_a_cell = grid.cell_nodes.shape[1]
        masses = grid.sums_at_nodes(grid.cell_nodes, self.cell_masses.repeat(nodes_in_a_cell))
        if self.formulation.is_reversed:
            return Graph(self.formulation.source_boundary.clip(images), grid.nodes, masses)
        return Graph(grid.nodes, images, masses)

    @cached_property
    def middles(self) -> tuple[Array, Array]:
        """Return the middles of the cells that were solved on, and their images."""
        return self.state.grid.middles_with_images(self.state.gradient)

    def errors_from_spreading(self) -> Array:
        """Return for each cell the error from not knowing where in it a picture has its mass.

        The scheme spreads it evenly. If it all lies in one spot, that is wrong by the size of the
        cell's image.
        """
        grid, image = self.state.grid, self.formulation.solved.source.image
        assert image is not None
        mean, mean_square = (PixelMeans(image, grid, power).on_cells() for power in (1, 2))
        gradient = self.state.gradient.dat.data_ro_with_halos
        corners = grid.corners if self.formulation.is_reversed else gradient[grid.cell_vertices]
        return (1 - mean**2 / (mean_square + 1e-300)).clip(0, 1) * longest_edges(corners)

    @cached_property
    def cost(self) -> float:
        """Return ∫ |T(x) − x|² ρ dx with the masses that the mesh has; it is the same both ways."""
        grid, gradient = self.state.grid, self.state.gradient
        squares = length(grid.at_quadrature(gradient) - grid.quadrature_points) ** 2
        if grid.degree == 1:  # the midpoint rule misses the variance in each cell
            x, y = (gradient.dat.data_ro_with_halos - grid.affine_nodes).T[:, grid.cell_nodes.T]
            squares += grid.rule.from_cells((x.var(axis=0) + y.var(axis=0)) / 4)
        return parallel.total(grid.comm, self.masses * squares)

    @cached_property
    def _as_solved(self) -> Cellwise:
        cellwise = Cellwise.of(self.state.gradient)
        return cellwise.inverse if self.formulation.is_reversed else cellwise

    def __call__(self, points: Array) -> Array:
        """Return the images of points of the source. Those in a tail that was cut move up to it."""
        if self.formulation.is_direct:
            return self._as_solved(points)
        images = self._as_solved(self.formulation.source_boundary.clip(points))
        return self.formulation.target_boundary.clip(images)

    def gradient_on(self, grid: Grid) -> fd.Function:
        """Interpolate the map on a grid of the source's domain."""
        if self.formulation.is_direct:
            return self.state.gradient.copy(deepcopy=True)
        gradient, images = fd.Function(grid.W, name="gradient"), self(grid.nodes)
        outer = grid.boundary_nodes
        images[outer] = self.formulation.target_boundary.project(images[outer])
        gradient.dat.data_wo[:] = images
        return gradient

    def potential_on(self, grid: Grid, gradient: fd.Function) -> fd.Function:
        """Return the u of mean 0 that has this gradient. The reverse potential is its conjugate."""
        u, nodes, images = fd.Function(grid.V, name="u"), grid.nodes, gradient.dat.data_ro
        if self.formulation.is_direct:
            u.assign(self.state.u)
        elif self.formulation.is_reversed:
            conjugate = Cellwise.of(self.state.u)(images)[:, 0]
            u.dat.data_wo[:] = (nodes * images).sum(axis=1) - conjugate
        else:
            inside = self.formulation.source_boundary.clip(nodes)
            beyond = ((nodes - inside) * images).sum(axis=1)
            u.dat.data_wo[:] = Cellwise.of(self.state.u)(inside)[:, 0] + beyond
        u.dat.data[:] -= grid.mean(u)
        return u
