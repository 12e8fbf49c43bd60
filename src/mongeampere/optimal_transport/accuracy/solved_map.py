"""The map of optimal transport, whichever way it was solved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import FORMULA_ROUNDING, Array, length, longest_edges
from mongeampere.geometry.boundary import evenly_spread
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.optimal_transport.densities.images import bounding_box
from mongeampere.optimal_transport.formulation import Formulation
from mongeampere.optimal_transport.scheme.masses import with_true_masses
from mongeampere.optimal_transport.scheme.pixel_means import PixelMeans
from mongeampere.optimal_transport.scheme.quotient import Quotient

#: Of the source, at which maps that may jump are compared.
SAMPLES = 40_000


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

    def __call__(self, points: Array) -> Array:
        """Return the images of points of the source. Those outside its crop move up to that."""
        formulation = self.formulation
        if formulation.is_direct:
            return self._on_support(self._as_solved(points))
        inside = formulation.source_boundary.clip(points)
        if formulation.is_reversed:
            images = formulation.from_nodes(self._as_solved(formulation.to_images(inside)))
        else:
            images = formulation.from_images(self._as_solved(formulation.to_nodes(inside)))
        return self._on_support(formulation.target_boundary.clip(images))

    @property
    def quotient(self) -> Quotient:
        right_hand_side = self.state.system.right_hand_side
        assert isinstance(right_hand_side, Quotient)
        return right_hand_side

    @cached_property
    def masses(self) -> Array:
        """Return the solved source's masses at the quadrature points; their sum is 1."""
        source = self.formulation.solved.source
        grid = self.state.grid
        # The scheme may have blurred a picture.
        values = with_true_masses(source, grid) if source.image else self.quotient.rho
        masses = grid.curved_weights * values
        return masses / parallel.total(grid.comm, masses)

    @cached_property
    def cell_masses(self) -> Array:
        """Return each cell's mass, and 0 for what rounding leaves in an empty part of a picture."""
        grid = self.state.grid
        masses = self.masses[grid.rule.nodes].sum(axis=1)
        return masses * (masses * grid.boundary.area > 10 * FORMULA_ROUNDING * grid.areas())

    @cached_property
    def graph(self) -> Graph:
        """Return the map's graph, with a row for each node that was solved on."""
        grid = self.state.grid
        nodes = self.formulation.from_nodes(grid.nodes)
        images = self.formulation.from_images(self.state.gradient.dat.data_ro)
        nodes_in_a_cell = grid.cell_nodes.shape[1]
        masses = grid.sums_at_nodes(grid.cell_nodes, self.cell_masses.repeat(nodes_in_a_cell))
        if self.formulation.is_reversed:
            return Graph(self.formulation.source_boundary.clip(images), nodes, masses)
        return Graph(nodes, images, masses)

    @cached_property
    def judged_graph(self) -> Graph:
        """Return the graph on which maps are compared.

        Nodes at the edge of the target's support lie on the map's jumps, and would count those far
        too often. So a map that may jump is sampled evenly over the source.
        """
        if not self.formulation.may_jump:
            return self.graph
        comm = self.state.grid.comm
        boundary = self.formulation.source_boundary
        origin, size = bounding_box(boundary)
        points = origin + size * evenly_spread(SAMPLES)  # a jump could hide in a lattice's rows
        points = points[boundary.contains(points)][comm.rank :: comm.size]
        return Graph(points, self(points), self.formulation.problem.source.values(points))

    @cached_property
    def middles(self) -> tuple[Array, Array]:
        """Return the middles of the cells that were solved on and their images, as solved."""
        return self.state.grid.middles_with_images(self.state.gradient)

    @property
    def misses_variance(self) -> bool:
        """Tell whether `masses` puts each cell's true mass into its middle."""
        return self.state.grid.degree == 1 and not self.quotient.is_pointwise

    @cached_property
    def cost(self) -> float:
        """Return ∫ |T(x) − x|² ρ dx with the masses that the mesh has; it is the same both ways."""
        grid = self.state.grid
        gradient = self.state.gradient

        def displacements(points: Array, images: Array) -> Array:
            return self.formulation.from_images(images) - self.formulation.from_nodes(points)

        squares = length(displacements(grid.quadrature_points, grid.at_quadrature(gradient))) ** 2
        if self.misses_variance:
            at_nodes = displacements(grid.affine_nodes, gradient.dat.data_ro_with_halos)
            x, y = at_nodes.T[:, grid.cell_nodes.T]
            squares += grid.rule.from_cells((x.var(axis=0) + y.var(axis=0)) / 4)
        return parallel.total(grid.comm, self.masses * squares)

    def errors_from_spreading(self) -> Array:
        """Return for each cell the error from not knowing where in it a picture has its mass.

        The scheme spreads it evenly. If it all lies in one spot, that is wrong by the size of the
        cell's image.
        """
        grid = self.state.grid
        image = self.formulation.solved.source.image
        assert image is not None
        mean, mean_square = (PixelMeans(image, grid, power).on_cells() for power in (1, 2))
        gradient = self.state.gradient.dat.data_ro_with_halos
        corners = grid.corners if self.formulation.is_reversed else gradient[grid.cell_vertices]
        return (1 - mean**2 / (mean_square + 1e-300)).clip(0, 1) * longest_edges(corners)

    def gradient_on(self, grid: Grid) -> fd.Function:
        """Interpolate the map on a grid of the source's domain."""
        formulation = self.formulation
        gradient = fd.Function(grid.W, name="gradient")
        if formulation.is_direct:
            gradient.dat.data_wo[:] = self._on_support(self.state.gradient.dat.data_ro)
            return gradient
        images = self(grid.nodes)
        if not formulation.may_jump:
            outer = grid.boundary_nodes
            images[outer] = formulation.target_boundary.project(images[outer])
        gradient.dat.data_wo[:] = self._on_support(images)
        return gradient

    def potential_on(self, grid: Grid, gradient: fd.Function) -> fd.Function:
        """Return the u of mean 0 that has this gradient. The reverse potential is its conjugate."""
        formulation = self.formulation
        u = fd.Function(grid.V, name="u")
        images = gradient.dat.data_ro
        if formulation.is_direct:
            u.assign(self.state.u)
        elif formulation.is_reversed:
            conjugate = Cellwise.of(self.state.u)(formulation.to_nodes(images))[:, 0]
            u.dat.data_wo[:] = (grid.nodes * images).sum(axis=1) - conjugate
        else:
            inside = formulation.source_boundary.clip(grid.nodes)
            beyond = ((grid.nodes - inside) * images).sum(axis=1)
            u.dat.data_wo[:] = (
                Cellwise.of(self.state.u)(formulation.to_nodes(inside))[:, 0] + beyond
            )
        u.dat.data[:] -= grid.mean(u)
        return u

    @cached_property
    def _as_solved(self) -> Cellwise:
        """The solved map or its inverse. Cells without mass collapse, and are left out of that."""
        if not self.formulation.is_reversed:
            return Cellwise.of(self.state.gradient)
        if not self.formulation.may_jump:
            return Cellwise.of(self.state.gradient).inverse
        with_mass = Cellwise.of(self.state.gradient, np.flatnonzero(self.cell_masses))
        return replace(with_mass.inverse, has_gaps=True)

    def _on_support(self, images: Array) -> Array:
        """A cell at the edge of the target's support reaches beyond it. Move such images back."""
        problem = self.formulation.problem
        if problem.target.is_positive:
            return images
        return problem.target_support.nearest_points(images)
