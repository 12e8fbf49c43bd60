"""Move a mesh by optimal transport.

The monitor is the source of the problem that is solved, since a source may be as sharp as it likes.
The vertices then go where the inverse map takes them.
"""

from functools import partial
from typing import Any

import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.geometry.domain import Domain
from mongeampere.linear.options import UserOptions
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.mesh.movement import moved_mesh
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.nested import NestedSolver
from mongeampere.newton.state import State
from mongeampere.problem.settings import DEFAULT_EPS
from mongeampere.problem.transport.density import Density
from mongeampere.scheme.boundary_conditions.onto import Sliding
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.quotient import quotient

_NEWTON_TOL = 1e-3
# The map is solved on a finer mesh than the one that it moves, unless that is large already.
_FINER, _FEWEST_VERTICES, _ENOUGH_VERTICES = 3, 15_000, 100_000


def move(domain: Domain, monitor: Density) -> Any:
    mesh, boundary = domain.firedrake_mesh, domain.boundary
    uniform = Density("target", 1, boundary, search=False)
    equation = Equation(partial(quotient, monitor, uniform), Sliding, is_oblique=True)
    solver = NestedSolver(equation, Hierarchy(domain, 1, mesh.comm), _NEWTON_TOL, UserOptions())
    wanted = np.clip(_FINER * domain.vertex_count(0), _FEWEST_VERTICES, _ENOUGH_VERTICES)
    ((_, state),) = solver.states(DEFAULT_EPS, [domain.level_with(wanted)])
    return moved_mesh(mesh, boundary, partial(_inverse, state))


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
