"""The mesh that every move starts from, as arrays that are the same on all ranks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.backend import copies, elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, length
from mongeampere.base.errors import InputError, SolveError
from mongeampere.geometry.boundary import Boundary
from mongeampere.mesh import foreign
from mongeampere.mesh.nodes import node_positions
from mongeampere.moving.untangling import corner_areas


class Reference:
    """`outer` numbers the vertices on the boundary; those on `fixed` labels are held."""

    def __init__(self, mesh: fd.MeshGeometry, boundary: Boundary, fixed: Iterable[Any]) -> None:
        self.mesh, self.boundary, comm = mesh, boundary, mesh.comm
        self._coordinates = mesh.coordinates.copy(deepcopy=True)  # the user may overwrite them
        self.vertices, self.cells = foreign.vertices_and_cells(mesh)
        self.areas = self.areas_at(self.vertices)
        self._shifts = node_positions(mesh, 1)
        own = len(self._shifts.dat.data_ro)
        self._own = slice(first := comm.scan(own) - own, first + own)
        self.outer = parallel.gather(comm, first + foreign.own_boundary_nodes(self._shifts))

        own = numbering.own_cells(mesh)
        first = comm.scan(own) - own
        regions = {label: first + cells for label, cells in copies.labelled_cells(mesh).items()}
        self._regions = _joined(comm, regions)
        self._lines = _joined(comm, copies.labelled_edges(mesh))
        self.is_held = np.zeros(len(self.vertices), dtype=bool)
        self.is_held[self.outer] = boundary.is_at_corner(self.vertices[self.outer])
        for label in fixed:
            if label == "on_boundary":
                self.is_held[self.outer] = True
                continue
            if label not in self._lines:
                known = ", ".join(map(str, self._lines)) or "none"
                raise InputError(f"fixed: no edge has the label {label!r}; the mesh has {known}")
            self.is_held[self._lines[label]] = True

    def areas_at(self, vertices: Array) -> Array:
        """Of the cells, with the sign of their orientation."""
        return corner_areas(vertices, self.cells).mean(axis=1) / (5 - self.cells.shape[1])

    def growths(self, vertices: Array) -> Iterator[tuple[str, float]]:
        """Each labelled line and region, with its new size over its old."""
        for label, ends in self._lines.items():
            new, old = (length(np.subtract(*each[ends.T])) for each in (vertices, self.vertices))
            yield f"the length of label {label}", new.sum() / old.sum()
        areas = np.abs([self.areas_at(vertices), self.areas])
        for label, cells in self._regions.items():
            yield f"the area of region {label}", np.divide(*areas[:, cells].sum(axis=1))

    def moved_to(self, vertices: Array) -> fd.MeshGeometry:
        shifts, coordinates = (vertices - self.vertices)[self._own], self._coordinates.copy(True)
        if coordinates.ufl_element().degree() == 1:
            coordinates.dat.data[:] += shifts
            return copies.with_coordinates(coordinates)
        self._shifts.dat.data_wo[:] = shifts
        coordinates.interpolate(self._coordinates + self._shifts)
        nodes = foreign.own_boundary_nodes(coordinates)
        nodes = nodes[(coordinates.dat.data_ro != self._coordinates.dat.data_ro)[nodes].any(axis=1)]
        coordinates.dat.data[nodes] = self.boundary.project(coordinates.dat.data_ro[nodes])
        self._require_untangled(coordinates)
        return copies.with_coordinates(coordinates)

    def _require_untangled(self, curved: fd.Function) -> None:
        lattice = elements.lattice_space(self.mesh, 3 * curved.ufl_element().degree() - 2)
        growth = fd.det(fd.grad(curved)) / fd.det(fd.grad(self._coordinates))
        areas = fd.Function(lattice).interpolate(growth).dat.data_ro
        if not parallel.maximum(self.mesh.comm, -np.asarray(areas)) < 0:
            raise SolveError(
                "this mesh cannot follow the monitor without curved cells that turn over",
                cure="give a finer mesh, or a monitor that varies less",
            )


def _joined(comm: parallel.Comm, members: dict[int, Array]) -> dict[int, Array]:
    """Each label's, from all ranks."""
    parts = defaultdict(list)
    for on_rank in comm.allgather(members):
        for label, part in on_rank.items():
            parts[label].append(part)
    return {label: np.unique(np.concatenate(parts[label]), axis=0) for label in sorted(parts)}
