"""Grids from grids, and the uniform levels of a domain."""

import firedrake as fd
import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm
from mongeampere.base.timing import phase
from mongeampere.mesh import plex as plexes
from mongeampere.mesh.grid import Grid
from mongeampere.problem.geometry.domain import Domain

BASE_VERTICES = 500


@phase("meshes")
def standalone(domain: Domain, level: int, degree: int, comm: Comm = fd.COMM_WORLD) -> Grid:
    plex = plexes.distributed_plex(domain, level, comm)
    return Grid(plexes.sorted_mesh(plex, degree), degree, domain.boundary)


@phase("meshes")
def refined(grid: Grid, multigrid: bool = True) -> Grid:
    _, plex, cells = grid.triangulation
    fine = plexes.sorted_mesh(plexes.refine_uniformly(plex, grid.boundary), grid.degree)
    parents = np.argsort(cells)[fine.plex_cells // 4]
    return Grid(fine, grid.degree, grid.boundary, grid if multigrid else None, parents)


@phase("meshes")
def bisected(grid: Grid, marked: Array) -> Grid:
    _, plex, cells = grid.triangulation
    plex, origins = plexes.refine_locally(plex, cells[marked], grid.boundary)
    fine = plexes.sorted_mesh(plex, grid.degree)
    return Grid(fine, grid.degree, grid.boundary, None, np.argsort(cells)[origins[fine.plex_cells]])


class Hierarchy:
    """Each level is built once, when it is needed. Levels up to `base` stand alone.

    The base is large enough to share out evenly, and small enough for LU inside multigrid.
    """

    @classmethod
    def in_place(cls, domain: Domain, degree: int, comm: Comm) -> "Hierarchy":
        """Level 0 on the user's own Firedrake mesh, so that their Functions and ours combine."""
        hierarchy, mesh = cls(domain, degree, comm), domain.firedrake_mesh
        if mesh.coordinates.ufl_element().degree() == 1 and mesh.ufl_cell() == fd.triangle:
            unrefinable = plexes.Triangulation(mesh, None, np.empty(0))
            hierarchy._grids[0] = Grid(unrefinable, degree, domain.boundary)
        return hierarchy

    def __init__(self, domain: Domain, degree: int, comm: Comm = fd.COMM_WORLD) -> None:
        self.domain, self.degree, self.comm = domain, degree, comm
        self.base = domain.level_with(BASE_VERTICES)
        self._grids: dict[int, Grid] = {}

    def __getitem__(self, level: int) -> Grid:
        if level not in self._grids:
            if level > self.base:
                self._grids[level] = refined(self[level - 1])
            else:
                self._grids[level] = standalone(self.domain, level, self.degree, self.comm)
        return self._grids[level]
