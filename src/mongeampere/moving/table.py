"""A monitor on a Firedrake mesh, as a table that is quick to look up.

A move asks for its values many times, and Firedrake would build a mesh of the points for each.
"""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from matplotlib.tri import Triangulation

from mongeampere.backend import elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, cross
from mongeampere.geometry.locate import Locator
from mongeampere.geometry.meshes.given import as_triangles
from mongeampere.mesh import foreign
from mongeampere.mesh.expressions import UflField
from mongeampere.problem.fields import Field

_PIECES, _MOST_PARTS = 50_000, 9  # in the whole mesh, and along the side of a cell
_NEWTON_STEPS = 3


def tabulated(field: UflField) -> Field:
    """The field itself, if its mesh is too coarse for a table or it has a pole."""
    mesh, expression = field.mesh, field.expression
    if mesh is None:
        return field
    parts = 1 + math.ceil(math.sqrt(_PIECES / mesh.comm.allreduce(numbering.own_cells(mesh))))
    is_a_function = isinstance(expression, fd.Function) and mesh.ufl_cell() == fd.triangle
    if is_a_function and expression.ufl_element().embedded_superdegree <= 1:
        parts = 1
    if parts > _MOST_PARTS:
        return field
    table = _Table(field, parts)
    return table if np.isfinite(table.lattices).all() else field


class _Table(Field):
    """Piecewise linear on a lattice in each cell, whole on every rank. Cells count as straight."""

    def __init__(self, field: UflField, parts: int) -> None:
        mesh: Any = field.mesh
        self._parts, self.description = parts, field.description
        self.require_known = field.require_known  # type: ignore[method-assign]
        space = elements.lattice_space(mesh, parts)
        values = numbering.by_cell(fd.Function(space).interpolate(field.expression))
        i, j = np.rint(parts * elements.reference_nodes(space)).astype(int).T
        lattices = np.zeros((len(values), parts + 1, parts + 1))
        lattices[:, i, j] = values
        self.lattices = parallel.gather(mesh.comm, lattices)

        vertices, cells = foreign.vertices_and_cells(mesh)
        triangles = as_triangles(vertices, cells)
        self._corners, self._halves = vertices[cells], vertices[triangles]
        # It turns the triangles anticlockwise, and keeps their order.
        self._finder: Any = Triangulation(vertices[:, 0], vertices[:, 1], triangles).get_trifinder()

    def values(self, points: Array) -> Array:
        found = self._finder(*points.T)
        if (is_outside := found < 0).any():  # between an edge and the curve that it stands for
            found[is_outside] = self._locator.cells_at(points[is_outside])
        cells = found // (len(self._halves) // len(self._corners))
        places = self._parts * (1 - 1e-12) * self._reference_points(self._corners[cells], points)
        i, j = places.astype(int)
        s, t = places - [i, j]
        far = (s + t > 1).astype(int)  # which half of the lattice's square
        s, t = np.where(far, [1 - t, 1 - s], [s, t])
        at = [self.lattices[cells, i + di, j + dj] for di, dj in ((far, far), (1, 0), (0, 1))]
        return (1 - s - t) * at[0] + s * at[1] + t * at[2]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._halves)

    @staticmethod
    def _reference_points(corners: Array, points: Array) -> Array:
        """Inside the reference cell; shape (2, points)."""
        miss = points - corners[:, 0]
        if corners.shape[1] == 3:
            first, second = (corners[:, k] - corners[:, 0] for k in (1, 2))
            found = (
                np.array([cross(miss, second), cross(first, miss)]) / cross(first, second)
            ).clip(0)
            return found / np.maximum(found.sum(axis=0), 1)
        first, twist, second = (corners[:, k] - corners[:, 0] for k in (3, 2, 1))
        twist, found = twist - first - second, np.full((2, len(points)), 0.5)
        for _ in range(_NEWTON_STEPS):
            s, t = found[..., None]
            along, across = first + t * twist, second + s * twist
            left = miss - s * along - t * second
            found += np.array([cross(left, across), cross(along, left)]) / cross(along, across)
            found = found.clip(0, 1)
        return found
