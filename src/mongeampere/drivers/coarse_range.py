"""A first look at the size of u, by which an absolute tolerance is judged tight or not."""

from firedrake import COMM_WORLD

from mongeampere.accuracy.refinement import FIRST_EPS
from mongeampere.base import parallel
from mongeampere.base.errors import SolveError
from mongeampere.drivers.dirichlet import equation_of
from mongeampere.drivers.ranks import require_same_data
from mongeampere.geometry import meshing
from mongeampere.mesh.hierarchy import BASE_VERTICES, Hierarchy
from mongeampere.newton.grid_solver import GridSolver
from mongeampere.newton.options import NewtonOptions
from mongeampere.problem.data import ProblemData

_VERTICES = 30


def coarse_range_of_u(problem: ProblemData, level: int) -> float:
    """Return the range of u less its affine part, from a very coarse mesh; or 0 if that fails.

    `level` is that of the user's first mesh.
    """
    domain = problem.domain
    comm = problem.comm or COMM_WORLD
    require_same_data([(problem.f, domain.boundary), (problem.g, domain.boundary)], comm)
    if domain.vertex_count(level) > BASE_VERTICES:
        domain = domain.with_mesh(*meshing.coarse_mesh(domain.boundary))
    grid = Hierarchy(domain, 2, comm)[domain.level_with(_VERTICES)]
    try:
        state = GridSolver(grid).solve(equation_of(problem), FIRST_EPS, NewtonOptions())
        u = state.u.dat.data_ro
    except SolveError:
        return 0
    return parallel.spread(comm, u - state.system.conditions.plane.values(grid.nodes))
