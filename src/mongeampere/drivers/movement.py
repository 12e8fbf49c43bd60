"""Move a mesh by optimal transport.

The monitor is the source of the problem that is solved, since a source may be as sharp as it likes.
The vertices then go where the inverse map takes them.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array, longest_edges
from mongeampere.base.errors import SolveError
from mongeampere.drivers.garbage import collect_if_due
from mongeampere.geometry import meshing
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.metric import signed_areas
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.moving.correction import Correction
from mongeampere.mesh.moving.masses import Masses
from mongeampere.mesh.moving.reference import Reference
from mongeampere.mesh.moving.untangling import untangled
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State, solve
from mongeampere.newton.stopping import ROUGH
from mongeampere.problem.settings import DEFAULT_EPS
from mongeampere.problem.transport.density import Density
from mongeampere.scheme.boundary_conditions.onto import Sliding
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.quotient import Quotient, quotient

# The map is solved on a finer mesh than the one that it moves, unless that is large already.
_FINER, _FEWEST_VERTICES, _ENOUGH_VERTICES = 3, 5000, 100_000
_DEFAULT_TOL = 0.05
_THIN = 50  # the aspect ratio of a cell


class Movement:
    """It keeps the meshes, the operators and the last map from one movement to the next."""

    def __init__(self, domain: Domain, fixed: Iterable[int | str]) -> None:
        mesh, self.boundary = domain.firedrake_mesh, domain.boundary.with_whole_sides()
        self.reference = Reference(mesh, self.boundary, fixed)
        wanted = np.clip(_FINER * domain.vertex_count(0), _FEWEST_VERTICES, _ENOUGH_VERTICES)
        domain = replace(domain, boundary=self.boundary)
        if _has_thin_cells(domain):  # the map does not depend on the mesh, but Newton's method does
            domain = domain.with_mesh(*meshing.coarse_mesh(self.boundary))
        self._levels, self._level = Hierarchy(domain, 1, mesh.comm), domain.level_with(wanted)
        self._uniform = Density("target", 1, self.boundary, search=False)
        self._state: State | None = None

    def vertices_for(self, monitor: Density, tol: float | None) -> tuple[Array, float]:
        """Return the moved vertices, and the defect of equidistribution that they have."""
        collect_if_due(self._levels.comm)
        self._state, reference = self._solved(monitor), self.reference
        vertices = _inverse(self._state, reference.vertices, reference.outer)
        vertices = untangled(
            reference.vertices, vertices, reference.cells, reference.outer, self.boundary
        )
        correction = Correction(reference, Masses(monitor.checked_values, len(reference.cells)))
        return correction(vertices, tol or _DEFAULT_TOL, insists=tol is not None)

    def _solved(self, monitor: Density) -> State:
        if self._state:
            right_hand_side = self._state.system.residual.right_hand_side
            assert isinstance(right_hand_side, Quotient)
            right_hand_side.set_source(monitor)
            with suppress(SolveError):
                return solve(self._state.system, DEFAULT_EPS, ROUGH, UserOptions(), self._state)
        equation = Equation(partial(quotient, monitor, self._uniform), Sliding, is_oblique=True)
        return NestedSolver(equation, self._levels, ROUGH, UserOptions()).state(
            DEFAULT_EPS, self._level
        )


def _has_thin_cells(domain: Domain) -> bool:
    longest = longest_edges(domain.vertices[domain.triangles])
    areas = np.abs(signed_areas(domain.vertices, domain.triangles))
    return bool((longest**2 > 2 * _THIN * areas).any())


def _inverse(state: State, vertices: Array, outer: Array) -> Array:
    boundary = state.grid.boundary
    moved = boundary.clip(Cellwise.of(state.gradient).inverse(vertices))
    moved[outer] = _inverse_along_the_boundary(state, vertices[outer])
    return moved


def _inverse_along_the_boundary(state: State, points: Array) -> Array:
    grid, boundary = state.grid, state.grid.boundary
    starts, images = (
        boundary.positions(parallel.gather(grid.comm, values[grid.boundary_nodes]))
        for values in (grid.nodes, state.gradient.dat.data_ro)
    )
    count = len(boundary.knots)
    images = starts + (images - starts + count / 2) % count - count / 2
    images = np.clip(images, *boundary.sides_at(starts))
    # Sorting both undoes any fold.
    starts, images = (np.sort(np.r_[each - count, each, each + count]) for each in (starts, images))
    moved = boundary.along(np.interp(boundary.positions(points), images, starts))
    return np.where(boundary.is_at_corner(points)[:, None], points, moved)
