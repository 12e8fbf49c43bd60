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
from mongeampere.base.arrays import Array, longest_edges, signed_areas
from mongeampere.base.errors import SolveError
from mongeampere.drivers import garbage
from mongeampere.geometry import meshing
from mongeampere.geometry.domain import Domain
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.moving.correction import Correction
from mongeampere.moving.masses import Masses
from mongeampere.moving.reference import Reference
from mongeampere.moving.sliding import Sliding
from mongeampere.moving.untangling import untangled
from mongeampere.newton.grid_solver import State
from mongeampere.newton.nested import Levels, NestedIteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.scheme.quotient import quotient
from mongeampere.problem.settings import DEFAULT_EPS
from mongeampere.scheme.equation import Equation

# The map is solved on a mesh with this many times the user's vertices, within these bounds.
_FINER = 3
_FEWEST_VERTICES = 5000
_ENOUGH_VERTICES = 100_000

_DEFAULT_TOL = 0.05
_THIN = 50  # the aspect ratio of a cell


class Movement:
    """Computes where the vertices of one mesh go, for one monitor after another.

    Like a solve with a `start`, it keeps its levels with their operators, and its last map.
    """

    def __init__(self, domain: Domain, fixed: Iterable[int | str]) -> None:
        mesh = domain.firedrake_mesh
        self.boundary = domain.boundary.with_whole_sides()
        self.reference = Reference(mesh, self.boundary, fixed)

        vertices = np.clip(_FINER * domain.vertex_count(0), _FEWEST_VERTICES, _ENOUGH_VERTICES)
        domain = replace(domain, boundary=self.boundary)
        if _has_thin_cells(domain):  # the map does not depend on the mesh, but Newton's method does
            domain = domain.with_mesh(*meshing.coarse_mesh(self.boundary))
        self._levels = Levels(Hierarchy(domain, 1, mesh.comm))
        self._level = domain.level_with(vertices)
        self._uniform = Density("target", 1, self.boundary, search=False)
        self._last_map: State | None = None

    def vertices_for(self, monitor: Density, tol: float | None) -> tuple[Array, float]:
        """Return the moved vertices, and the defect of equidistribution that they have."""
        reference = self.reference
        garbage.collect_if_due(reference.mesh.comm)
        self._last_map = self._map_for(monitor)
        moved = _preimages(self._last_map, reference.vertices, reference.outer)
        moved = untangled(
            reference.vertices, moved, reference.cells, reference.outer, self.boundary
        )
        correction = Correction(reference, Masses(monitor.checked_values, len(reference.cells)))
        return correction(moved, tol or _DEFAULT_TOL, insists=tol is not None)

    def _map_for(self, monitor: Density) -> State:
        """Solve for the map from the monitor to the uniform density, to a loose tolerance."""
        equation = Equation(partial(quotient, monitor, self._uniform), Sliding, is_oblique=True)
        options = NewtonOptions()
        if self._last_map is not None:
            solver = self._levels[self._level]
            with suppress(SolveError):
                return solver.solve_from(self._last_map, equation, DEFAULT_EPS, options)
        return NestedIteration(equation, self._levels, options).state(DEFAULT_EPS, self._level)


def _has_thin_cells(domain: Domain) -> bool:
    longest = longest_edges(domain.vertices[domain.triangles])
    areas = np.abs(signed_areas(domain.vertices[domain.triangles]))
    return bool((longest**2 > 2 * _THIN * areas).any())


def _preimages(state: State, vertices: Array, outer: Array) -> Array:
    """Invert the map at the vertices, of which the `outer` ones lie on the boundary."""
    moved = state.grid.boundary.clip(Cellwise.of(state.gradient).inverse(vertices))
    moved[outer] = _preimages_on_boundary(state, vertices[outer])
    return moved


def _preimages_on_boundary(state: State, points: Array) -> Array:
    """Invert the map of the boundary, as a rising function of the position along it."""
    grid = state.grid
    boundary = grid.boundary
    period = len(boundary.knots)

    def positions_of(values: Array) -> Array:
        return boundary.positions(parallel.gather(grid.comm, values[grid.boundary_nodes]))

    def sorted_periodically(positions: Array) -> Array:
        return np.sort(np.r_[positions - period, positions, positions + period])

    nodes = positions_of(grid.nodes)
    images = positions_of(state.gradient.dat.data_ro)
    images = nodes + (images - nodes + period / 2) % period - period / 2  # the shorter way round
    images = np.clip(images, *boundary.sides_at(nodes))
    # Sorting both undoes any fold.
    preimages = np.interp(
        boundary.positions(points), sorted_periodically(images), sorted_periodically(nodes)
    )
    return np.where(boundary.is_at_corner(points)[:, None], points, boundary.along(preimages))
