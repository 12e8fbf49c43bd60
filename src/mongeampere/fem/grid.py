"""One mesh with its Lagrange spaces of one degree: all that does not depend on the data or on ε."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from finat.quadrature import make_quadrature

from mongeampere.arrays import Array, length
from mongeampere.fem import parallel
from mongeampere.fem.meshes import Triangulation
from mongeampere.geometry.boundary import Boundary

_POINTS_AT_ONCE = 2**16  # temporaries of this size stay in the processor's cache


def tabulate(space: Any, reference_points: Array, derivative: tuple[int, int] = (0, 0)) -> Array:
    """The space's scalar basis at points of the reference triangle; shape (points, basis)."""
    element = space.finat_element
    scalar = getattr(element, "base_element", element)
    return scalar.fiat_equivalent.tabulate(sum(derivative), reference_points)[derivative].T


def node_positions(mesh: fd.MeshGeometry, degree: int) -> fd.Function:
    space = fd.VectorFunctionSpace(mesh, "CG", degree, variant="equispaced")
    return fd.Function(space).interpolate(fd.SpatialCoordinate(mesh))


def nodes_of(function: fd.Function) -> Array:
    """The positions of a Lagrange function's own nodes."""
    space = function.function_space()
    return node_positions(space.mesh(), space.ufl_element().degree()).dat.data_ro


def _boundary_nodes(space: Any) -> Array:
    """From the plex's label. Firedrake's own way first classifies every facet of the mesh."""
    plex, section = space.mesh().topology_dm, space.dm.getLocalSection()
    if not plex.getStratumSize("exterior_facets", 1):
        return np.empty(0, dtype=int)
    points = plex.getStratumIS("exterior_facets", 1).indices
    spans = ((section.getOffset(p), section.getDof(p)) for p in points)
    return np.array([start + k for start, count in spans for k in range(count)], dtype=int)


class Rule:
    """A quadrature rule on a mesh, and functions with one value at each of its points."""

    def __init__(self, mesh: fd.MeshGeometry, degree: int) -> None:
        self._mesh = mesh
        self._element = ("DG", 0) if degree == 1 else ("Quadrature", degree)
        rule = make_quadrature(mesh.coordinates.function_space().finat_element.cell, degree)
        self.points = np.array(rule.point_set.points)
        self.weights = np.array(rule.weights) / np.sum(rule.weights)
        self.dx = fd.dx(domain=mesh, degree=degree)

    def function(self, *shape: int) -> fd.Function:
        family, degree = self._element
        scheme = {"quad_scheme": "default"} if family == "Quadrature" else {}
        element = fd.FiniteElement(family, fd.triangle, degree, **scheme)
        if len(shape) == 1:
            element = fd.VectorElement(element, dim=shape[0])
        elif shape:
            element = fd.TensorElement(element, shape=shape)
        return fd.Function(fd.FunctionSpace(self._mesh, element))

    @cached_property
    def nodes(self) -> Array:
        """Where such functions keep their values; shape (cells, points)."""
        return self.function().cell_node_map().values


class Grid:
    """`parents` gives each cell's parent in the grid that this one refines.

    `coarser` is that grid, if multigrid is to use it.
    """

    def __init__(
        self,
        triangulation: Triangulation,
        degree: int,
        boundary: Boundary,
        coarser: Grid | None = None,
        parents: Array | None = None,
    ) -> None:
        self.triangulation, self.degree, self.boundary = triangulation, degree, boundary
        self.affine_mesh = affine_mesh = triangulation.mesh
        self.coarser, self.parents = coarser, parents
        self.comm = affine_mesh.comm
        self.cells = affine_mesh.cell_set.size
        positions = node_positions(affine_mesh, degree)
        self.affine_nodes = positions.dat.data_ro_with_halos.copy()
        self.cell_nodes = positions.cell_node_map().values
        self.owned = len(positions.dat.data_ro)
        outer = _boundary_nodes(fd.FunctionSpace(affine_mesh, "CG", degree, variant="equispaced"))
        self.boundary_nodes = np.sort(outer[outer < self.owned])
        self.mesh = affine_mesh
        if boundary.curved and degree > 1:
            self.mesh = self._curved_mesh(positions)
        self.nodes = positions.dat.data_ro
        self.V = fd.FunctionSpace(self.mesh, "CG", degree, variant="equispaced")
        self.W = fd.VectorFunctionSpace(self.mesh, "CG", degree, variant="equispaced")
        # Exact for the scheme's polynomial terms. At degree 1 it is the cell's midpoint.
        self.rule = Rule(self.mesh, 2 * degree - 1)
        self.shared: dict[Any, Any] = {}  # matrices and solvers, built once for all ε

    def _curved_mesh(self, positions: fd.Function) -> fd.MeshGeometry:
        """Isoparametric cells, with every boundary node on the curve."""
        nodes = self.boundary_nodes
        positions.dat.data[nodes] = self.boundary.project(positions.dat.data_ro[nodes])
        if self.degree == 3:
            # The inner node keeps the map quadratic where the edges allow, or the rate drops.
            dofs = positions.function_space().finat_element.entity_dofs()
            cells = positions.dat.data_ro_with_halos[self.cell_nodes]
            vertex, edge = (cells[:, np.concatenate([*dofs[d].values()])] for d in (0, 1))
            inner = self.cell_nodes[:, dofs[2][0][0]]
            positions.dat.data[inner] = edge.sum(axis=1) / 4 - vertex.sum(axis=1) / 6
        return fd.Mesh(positions, name=self.affine_mesh.name)

    @cached_property
    def linear(self) -> Grid:
        """The grid of degree 1 on the same mesh."""
        if self.degree == 1:
            return self
        coarser = self.coarser.linear if self.coarser else None
        return Grid(self.triangulation, 1, self.boundary, coarser, self.parents)

    @cached_property
    def cell_vertices(self) -> Array:
        """The nodes at each cell's three vertices."""
        dofs = self.V.finat_element.entity_dofs()[0]
        return self.cell_nodes[:, [dofs[vertex][0] for vertex in range(3)]]

    @cached_property
    def vertex_nodes(self) -> Array:
        """The owned nodes that are vertices."""
        is_vertex = np.zeros(len(self.affine_nodes), dtype=bool)
        is_vertex[self.cell_vertices] = True
        return np.flatnonzero(is_vertex[: self.owned])

    @cached_property
    def vertices(self) -> int:
        return int(self.comm.allreduce(len(self.vertex_nodes)))

    def diameters(self) -> Array:
        a, b, c = (self.affine_nodes[nodes] for nodes in self.cell_vertices.T)
        return np.maximum(np.maximum(length(a - b), length(b - c)), length(c - a))

    @cached_property
    def h(self) -> float:
        return parallel.maximum(self.comm, self.diameters())

    def points_in(self, cells: slice | Array, reference_points: Array) -> Array:
        """The images of the reference points, cell after cell; shape (cells · points, 2)."""
        coordinates = self.mesh.coordinates
        basis = tabulate(coordinates.function_space(), reference_points)
        corners = coordinates.dat.data_ro_with_halos[coordinates.cell_node_map().values[cells]]
        # x and y each contiguous, since formulas are evaluated on them separately.
        return (corners.transpose(2, 0, 1).reshape(-1, basis.shape[1]) @ basis.T).reshape(2, -1).T

    def chunks(self, reference_points: Array) -> Iterator[tuple[slice, Array]]:
        """Runs of cells with the points in them, as many runs on every rank."""
        step = _POINTS_AT_ONCE // len(reference_points)
        for start in range(0, max(self.comm.allgather(self.cells)), step):
            cells = slice(start, start + step)
            yield cells, self.points_in(cells, reference_points)
