"""One mesh with its Lagrange spaces of one degree: all that does not depend on the data or on ε."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import POINTS_AT_ONCE, Array, longest_edges, signed_areas
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.mesh.nodes import node_positions
from mongeampere.mesh.plex import Triangulation
from mongeampere.mesh.quadrature import Rule


class Parents(NamedTuple):
    """These are the mesh that a grid refines, and each cell's parent in it."""

    mesh: fd.MeshGeometry
    cells: Array


class Grid:
    """A grid has `parents` if it refines another.

    `coarser` is multigrid's next grid: that one, or any other of the same domain. A grid
    `is_anisotropic` if its cells were shaped for a solution.
    """

    def __init__(
        self,
        triangulation: Triangulation,
        degree: int,
        boundary: Boundary,
        coarser: Grid | None = None,
        parents: Parents | None = None,
        is_anisotropic: bool = False,
    ) -> None:
        self.triangulation, self.degree, self.boundary = triangulation, degree, boundary
        self.affine_mesh = affine_mesh = triangulation.mesh
        self.coarser, self.parents, self.is_anisotropic = coarser, parents, is_anisotropic
        self.comm = affine_mesh.comm
        self.cells = numbering.own_cells(affine_mesh)
        is_ours = triangulation.plex is not None  # a user's mesh may move, or have other spaces
        reuses_coordinates, is_curved = degree == 1 and is_ours, degree > 1 and boundary.curved
        positions = (
            affine_mesh.coordinates if reuses_coordinates else node_positions(affine_mesh, degree)
        )
        self.affine_nodes = positions.dat.data_ro_with_halos
        self.cell_nodes = numbering.cell_nodes(positions)
        self.owned = len(positions.dat.data_ro)
        outer = numbering.boundary_nodes(positions.function_space())
        self.boundary_nodes = np.sort(outer[outer < self.owned])
        self._make_spaces(self._curved_mesh(positions) if is_curved else affine_mesh)
        self.nodes = positions.dat.data_ro
        if is_ours:
            numbering.number_globally(self.V)

    def _make_spaces(self, mesh: fd.MeshGeometry) -> None:
        self.mesh, degree = mesh, self.degree
        self.V = fd.FunctionSpace(self.mesh, "CG", degree, variant="equispaced")
        self.W = fd.VectorFunctionSpace(self.mesh, "CG", degree, variant="equispaced")
        # Exact for the scheme's polynomial terms. At degree 1 it is the cell's midpoint.
        self.rule = Rule(self.mesh, 2 * degree - 1)

    def _curved_mesh(self, positions: fd.Function) -> fd.MeshGeometry:
        """Make isoparametric cells, with every boundary node on the curve."""
        nodes, self.affine_nodes = self.boundary_nodes, self.affine_nodes.copy()
        positions.dat.data[nodes] = self.boundary.project(positions.dat.data_ro[nodes])
        if self.degree == 3:
            # The inner node keeps the map quadratic where the edges allow, or the rate drops.
            space = positions.function_space()
            cells = positions.dat.data_ro_with_halos[self.cell_nodes]
            vertex, edge = (cells[:, elements.local_nodes(space, d)] for d in (0, 1))
            inner = self.cell_nodes[:, elements.local_nodes(space, 2)[0]]
            positions.dat.data[inner] = edge.sum(axis=1) / 4 - vertex.sum(axis=1) / 6
        return fd.Mesh(positions, name=self.affine_mesh.name)

    def mapped(self, frame: Frame, boundary: Boundary) -> Grid:
        """Return this grid in the user's coordinates and the same numbering, not to be refined."""
        coordinates = self.mesh.coordinates.copy(deepcopy=True)
        coordinates.dat.data[:] = frame.to_user(coordinates.dat.data_ro)
        image = copy.copy(self)
        vars(image).pop("h", None)
        image.boundary, image.coarser = boundary, None
        image.nodes, image.affine_nodes = map(frame.to_user, (self.nodes, self.affine_nodes))
        image._make_spaces(fd.Mesh(coordinates, name=self.mesh.name))
        return image

    @cached_property
    def linear(self) -> Grid:
        """Return the grid of degree 1 on the same mesh."""
        if self.degree == 1:
            return self
        coarser = self.coarser.linear if self.coarser else None
        return Grid(self.triangulation, 1, self.boundary, coarser, self.parents)

    @cached_property
    def cell_vertices(self) -> Array:
        """Return the nodes at each cell's three vertices."""
        if self.degree == 1:
            return self.cell_nodes
        return self.cell_nodes[:, elements.local_nodes(self.V, 0)]

    @cached_property
    def vertex_nodes(self) -> Array:
        """Return the owned nodes that are vertices."""
        is_vertex = np.zeros(len(self.affine_nodes), dtype=bool)
        is_vertex[self.cell_vertices] = True
        return np.flatnonzero(is_vertex[: self.owned]).astype(self.cell_nodes.dtype)

    @cached_property
    def vertices(self) -> int:
        return int(self.comm.allreduce(len(self.vertex_nodes)))

    def _sums_at_nodes(self, nodes: Array, terms: Array | None = None) -> fd.Function:
        """Add up the terms that all ranks have for each node; by default, count them."""
        sums, local = fd.Function(self.V), np.bincount(nodes.ravel(), terms, len(self.affine_nodes))
        sums.dat.data_wo[:] = local[: self.owned]
        with sums.dat.vec as vector:
            halo = numbering.global_numbers(self.V)[self.owned :]
            vector.setValues(halo, local[self.owned :].astype(float), addv=True)
            vector.assemble()
        return sums

    def sums_at_nodes(self, nodes: Array, terms: Array | None = None) -> Array:
        """Add up the terms of all ranks at this rank's own nodes."""
        return self._sums_at_nodes(nodes, terms).dat.data_ro

    def sums_at_vertices(self, values: Array) -> Array:
        """Add up the values of all cells around each cell's vertices; both of shape (cells, 3)."""
        nodes = self.cell_vertices
        sums = self._sums_at_nodes(nodes, np.broadcast_to(values, nodes.shape).ravel())
        return sums.dat.data_ro_with_halos[nodes]

    def cells_with(self, is_member: Array) -> Array:
        """Return the cells that have one of these own nodes, or one of another rank's."""
        marks = fd.Function(self.V)
        marks.dat.data_wo[:] = is_member
        marked = marks.dat.data_ro_with_halos > 0
        return np.flatnonzero(reduce(np.logical_or, marked[self.cell_nodes].T))

    def grown(self, is_member: Array) -> Array:
        """Enlarge a set of nodes by one layer of cells, on whichever rank they are."""
        return self.sums_at_nodes(self.cell_nodes[self.cells_with(is_member)]) > 0

    def diameters(self) -> Array:
        return self._by_runs(longest_edges)

    def _by_runs(self, of_corners: Callable[[Array], Array]) -> Array:
        """Compute a number for each cell from its corners, with no temporary of the mesh's size."""
        runs = np.array_split(self.cell_vertices, 1 + self.cells // POINTS_AT_ONCE)
        return np.concatenate([of_corners(self.affine_nodes.take(run, axis=0)) for run in runs])

    @property
    def corners(self) -> Array:
        """Return the positions of each cell's vertices; shape (cells, 3, 2)."""
        return self.affine_nodes.take(self.cell_vertices, axis=0)

    @property
    def edges(self) -> Array:
        """Return each cell's edges as vectors; shape (cells, 3, 2)."""
        return self.corners - np.roll(self.corners, 1, axis=1)

    @property
    def edge_moments(self) -> Array:
        """Return the entries xx, xy and yy of Σ e eᵀ over each cell's edges; shape (3, cells)."""
        x, y = self.edges.T
        return np.array([x * x, x * y, y * y]).sum(axis=1)

    def middles_with_images(self, mapping: fd.Function) -> tuple[Array, Array]:
        """Return for each cell the mean of its vertices, and that of their images."""
        images = mapping.dat.data_ro_with_halos[self.cell_vertices]
        return self.corners.mean(axis=1), images.mean(axis=1)

    def touches_corner(self) -> Array:
        """Tell for each cell whether it has a corner of the domain for a vertex."""
        return self.boundary.is_at_corner(self.corners.reshape(-1, 2)).reshape(-1, 3).max(axis=1)

    def touches_boundary(self) -> Array:
        """Tell for each cell whether it has a vertex on the boundary. All ranks call this."""
        is_outer = np.isin(self.cell_vertices, self.boundary_nodes)
        return self.sums_at_vertices(is_outer).sum(axis=1) > 0

    def areas(self) -> Array:
        """Return the cells' areas. Curved cells count as straight."""
        return np.abs(self._by_runs(signed_areas))

    @property
    def weights(self) -> Array:
        """Return the weights of the quadrature points."""
        return self.rule.in_storage_order(np.outer(self.areas(), self.rule.weights))

    @property
    def curved_weights(self) -> Array:
        """Return the weights of the quadrature points, with the true areas of curved cells."""
        if self.mesh is self.affine_mesh:
            return self.weights
        determinants = self.derivatives(self.affine_nodes[:, 0], slice(None), self.rule.points)[2]
        return self.rule.in_storage_order(np.abs(determinants) * self.rule.weights / 2)

    def integral(self, values: Array) -> float:
        """Integrate values at the quadrature points, with no kernel."""
        means = values[self.rule.nodes] @ self.rule.weights
        return parallel.total(self.comm, means * self.areas())

    @cached_property
    def spacing(self) -> float:
        """Return the usual distance between vertices; for anisotropic cells, across them."""
        if not self.is_anisotropic:
            return math.sqrt(self.boundary.area / self.vertices)
        return float(np.median(parallel.gather(self.comm, 2 * self.areas() / self.diameters())))

    @cached_property
    def h(self) -> float:
        return parallel.maximum(self.comm, self.diameters())

    def points_in(self, cells: slice | Array, reference_points: Array) -> Array:
        """Return the images of the reference points, cell by cell; shape (cells · points, 2)."""
        coordinates = self.mesh.coordinates
        basis = elements.tabulate(coordinates.function_space(), reference_points)
        corners = numbering.by_cell(coordinates, cells)
        # x and y each contiguous, since formulas are evaluated on them separately.
        return (corners.transpose(2, 0, 1).reshape(-1, basis.shape[1]) @ basis.T).reshape(2, -1).T

    @cached_property
    def quadrature_points(self) -> Array:
        """Return their positions, in the order of the data of the rule's functions."""
        points = self.points_in(slice(None), self.rule.points)
        return self.rule.in_storage_order(points.reshape(self.cells, len(self.rule.points), 2))

    def at_quadrature(self, function: fd.Function) -> Array:
        nodal = function.dat.data_ro_with_halos[self.cell_nodes]
        basis = elements.tabulate(self.V, self.rule.points)
        return self.rule.in_storage_order(np.moveaxis(np.tensordot(nodal, basis, (1, 1)), -1, 1))

    def mean(self, function: fd.Function) -> float:
        total = parallel.total(self.comm, self._node_weights * function.dat.data_ro)
        return total / parallel.total(self.comm, self._node_weights)

    @cached_property
    def _node_weights(self) -> Array:
        return fd.assemble(fd.TestFunction(self.V) * self.rule.dx).dat.data_ro

    def derivatives(self, u: Array, cells: slice, points: Array) -> tuple[Array, Array, Array]:
        """Return ∂u/∂x, ∂u/∂y and the Jacobian determinant; shapes (cells, points) or (cells, 1).

        `u` has the values at all nodes, those of the halo too.
        """
        coordinates = self.mesh.coordinates
        x, y = numbering.by_cell(coordinates, cells).T
        nodal = u[self.cell_nodes[cells]].T
        points = points if self.degree > 1 else points[:1]

        def in_reference_cell(space: Any, values: Array) -> list[Array]:
            tables = (elements.tabulate(space, points, order) for order in ((1, 0), (0, 1)))
            return [(table @ (values - values[0])).T for table in tables]

        (xs, xt), (ys, yt) = (in_reference_cell(coordinates.function_space(), c) for c in (x, y))
        us, ut = in_reference_cell(self.V, nodal)
        determinant = xs * yt - xt * ys
        return (us * yt - ut * ys) / determinant, (ut * xs - us * xt) / determinant, determinant

    def chunks(
        self, reference_points: Array, cells: Array | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Yield runs of these cells, or of all, with the points in them; as many on every rank."""
        step = POINTS_AT_ONCE // len(reference_points)
        count = self.cells if cells is None else len(cells)
        for start in range(0, max(self.comm.allgather(count)), step):
            run = slice(start, start + step)
            yield run, self.points_in(run if cells is None else cells[run], reference_points)
