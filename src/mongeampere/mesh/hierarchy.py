"""Grids from grids, and the uniform levels of a domain."""

from contextlib import suppress
from functools import cached_property

import firedrake as fd
import numpy as np

from mongeampere.base.errors import InputError
from mongeampere.base.parallel import Comm
from mongeampere.base.timing import phase
from mongeampere.geometry.domain import Domain, made_on_first_rank
from mongeampere.mesh import plex as plexes
from mongeampere.mesh.grid import Grid, Parents

BASE_VERTICES = 500
_BASE_VERTICES_A_RANK = 30
_TOO_MANY_FOR_LU = 10_000  # vertices of level 0
_LEAST_COARSENING = 2.5


@phase("meshes")
def standalone(
    domain: Domain, level: int, degree: int, comm: Comm = fd.COMM_WORLD, coarser: Grid | None = None
) -> Grid:
    plex = plexes.distributed_plex(domain, level, comm)
    return Grid(plexes.sorted_mesh(plex, degree), degree, domain.boundary, coarser)


@phase("meshes")
def anisotropic(domain: Domain, degree: int, comm: Comm) -> Grid:
    plex = plexes.distributed_plex(domain, 0, comm)
    return Grid(plexes.sorted_mesh(plex, degree), degree, domain.boundary, is_anisotropic=True)


@phase("meshes")
def refined(grid: Grid, multigrid: bool = True) -> Grid:
    _, plex, cells = grid.triangulation
    fine = plexes.sorted_mesh(plexes.refine_uniformly(plex, grid.boundary), grid.degree)
    parents = Parents(grid.affine_mesh, np.argsort(cells).astype(cells.dtype)[fine.plex_cells // 4])
    coarser = grid if multigrid else None
    return Grid(fine, grid.degree, grid.boundary, coarser, parents, grid.is_anisotropic)


@phase("meshes")
def _coarser_domains(domain: Domain, comm: Comm) -> list[Domain]:
    """Return it with ever coarser meshes if its own is large, for as long as they can be made."""
    chain = [domain]
    least = _TOO_MANY_FOR_LU
    with suppress(InputError):
        while chain[-1].vertex_count(0) >= least:
            coarser = made_on_first_rank(comm, chain[-1].coarsened)
            if _LEAST_COARSENING * coarser.vertex_count(0) > chain[-1].vertex_count(0):
                break  # most vertices are corners
            chain.append(coarser)
            least = 4 * BASE_VERTICES
    return chain[1:]


class Hierarchy:
    """Each level is built once, when it is needed. Levels up to `base` are not refinements.

    The base is large enough to share out evenly. Multigrid and nested iteration begin at `lowest`,
    which is small enough for LU: the base, or a negative level under a large mesh of the user's.
    """

    def __init__(
        self, domain: Domain, degree: int, comm: Comm = fd.COMM_WORLD, in_place: bool = False
    ) -> None:
        """`in_place` puts level 0 on the user's Firedrake mesh, so that our Functions combine."""
        self.domain, self.degree, self.comm, self._in_place = domain, degree, comm, in_place
        self.base = domain.level_with(max(BASE_VERTICES, _BASE_VERTICES_A_RANK * comm.size))
        self._grids: dict[int, Grid] = {}

    @cached_property
    def _domains_below(self) -> list[Domain]:
        """List those that have no grid yet. The coarsest is the last, and is built first."""
        return _coarser_domains(self.domain, self.comm)

    @cached_property
    def lowest(self) -> int:
        return self.base - len(self._domains_below)

    def __getitem__(self, level: int) -> Grid:
        if level not in self._grids:
            self._grids[level] = self._build(level)
        return self._grids[level]

    def _build(self, level: int) -> Grid:
        if level > self.base:
            return refined(self[level - 1])
        coarser = self[level - 1] if level > self.lowest else None
        mesh = self.domain.firedrake_mesh
        if self._in_place and level == 0 and _has_straight_triangles(mesh):
            unrefinable = plexes.Triangulation(mesh, None, np.empty(0))
            return Grid(unrefinable, self.degree, self.domain.boundary, coarser)
        domain = self._domains_below.pop() if level < 0 else self.domain
        return standalone(domain, max(level, 0), self.degree, self.comm, coarser)


def _has_straight_triangles(mesh: fd.MeshGeometry) -> bool:
    return mesh.coordinates.ufl_element().degree() == 1 and mesh.ufl_cell() == fd.triangle
