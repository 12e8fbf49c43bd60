"""A quadrature rule on a mesh, and functions with one value at each of its points."""

from functools import cached_property

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import Array


class Rule:
    def __init__(self, mesh: fd.MeshGeometry, degree: int) -> None:
        self._mesh = mesh
        self._element = ("DG", 0) if degree == 1 else ("Quadrature", degree)
        self.points, weights = elements.quadrature(mesh, degree)
        self.weights = weights / weights.sum()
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
        """Return where such functions keep their values; shape (cells, points)."""
        return numbering.cell_nodes(self.function())

    def from_cells(self, values: Array) -> Array:
        """Repeat each cell's row at its points."""
        return values.take(self._cells, axis=0)

    @cached_property
    def _cells(self) -> Array:
        return self.in_storage_order(np.arange(len(self.nodes))[:, None]).astype(np.int32)

    def in_storage_order(self, values: Array) -> Array:
        """Rearrange values of shape (cells, points, …) as such a function stores them."""
        result = np.empty((self.nodes.size, *values.shape[2:]))
        result[self.nodes] = values
        return result


def lattice(n: int) -> Array:
    """Return the points of the reference triangle that divide its edges into n parts."""
    return np.array([(i, j) for i in range(n + 1) for j in range(n + 1 - i)]) / n


def subdivided(points: Array, weights: Array, parts: int) -> tuple[Array, Array]:
    """Return the rule on each of the parts² small triangles of the reference one."""
    steps = [(i, j) for i in range(parts) for j in range(parts - i)]
    upright = [step + points for step in np.array(steps)]
    hanging = [np.add(step, 1) - points for step in steps if sum(step) < parts - 1]
    return np.vstack(upright + hanging) / parts, np.tile(weights, parts**2) / parts**2


def barycentric(points: Array) -> Array:
    """Evaluate the hat functions of the reference triangle's vertices at these points."""
    return np.column_stack([1 - points.sum(axis=1), points])
