"""The map of optimal transport, whichever way it was solved."""

from dataclasses import dataclass
from functools import cached_property

import firedrake as fd

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.mesh.grid import Grid
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.state import State
from mongeampere.problem.transport.data import TransportData
from mongeampere.scheme.right_hand_sides.masses import with_true_masses
from mongeampere.scheme.right_hand_sides.quotient import Quotient


@dataclass(frozen=True)
class SolvedMap:
    """A state of the problem, or of its reverse."""

    problem: TransportData
    state: State
    is_reversed: bool

    @property
    def posed(self) -> TransportData:
        return self.problem.reverse if self.is_reversed else self.problem

    @cached_property
    def masses(self) -> Array:
        """Of the source as it was posed, at the quadrature points of the state's grid."""
        right_hand_side, grid = self.state.system.residual.right_hand_side, self.state.grid
        assert isinstance(right_hand_side, Quotient)
        source = self.posed.source  # the scheme may have blurred a picture
        masses = grid.curved_weights * (
            with_true_masses(source, grid) if source.image else right_hand_side.rho
        )
        return masses / parallel.total(grid.comm, masses)

    @property
    def cell_masses(self) -> Array:
        return self.masses[self.state.grid.rule.nodes].sum(axis=1)

    @cached_property
    def _as_solved(self) -> Cellwise:
        return Cellwise.of(self.state.gradient)

    def __call__(self, points: Array) -> Array:
        if self.is_reversed:
            return self.problem.onto.boundary.clip(self._as_solved.inverse(points))
        return self._as_solved(points)

    def with_state(self, state: State) -> "SolvedMap":
        return SolvedMap(self.problem, state, self.is_reversed)

    def on(self, grid: Grid) -> tuple[fd.Function, fd.Function]:
        """u and ∇u on a grid of the source's domain. The reverse potential is u's conjugate."""
        u, gradient = fd.Function(grid.V, name="u"), fd.Function(grid.W, name="gradient")
        if not self.is_reversed:
            u.assign(self.state.u)
            gradient.assign(self.state.gradient)
        else:
            found = Cellwise.of(self.state.gradient, self.state.u).inverse(grid.nodes)
            images, conjugate = found[:, :2], found[:, 2]
            u.dat.data_wo[:] = (grid.nodes * images).sum(axis=1) - conjugate
            onto = self.problem.onto.boundary
            images[grid.boundary_nodes] = onto.project(images[grid.boundary_nodes])
            gradient.dat.data_wo[:] = onto.clip(images)
        u.dat.data[:] -= grid.mean(u)
        return u, gradient

    @cached_property
    def cost(self) -> float:
        """∫ |T(x) − x|² ρ dx with the masses that the mesh has; it is the same both ways."""
        grid, gradient = self.state.grid, self.state.gradient
        squares = length(grid.at_quadrature(gradient) - grid.quadrature_points) ** 2
        if grid.degree == 1:  # the midpoint rule misses the variance in each cell
            x, y = (gradient.dat.data_ro_with_halos - grid.affine_nodes).T[:, grid.cell_nodes.T]
            squares += grid.rule.from_cells((x.var(axis=0) + y.var(axis=0)) / 4)
        return parallel.total(grid.comm, self.masses * squares)
