"""A quadrature rule on a mesh, and functions with one value at each of its points."""

from functools import cached_property

import firedrake as fd

from mongeampere.base.arrays import Array
from mongeampere.mesh import internals


class Rule:
    def __init__(self, mesh: fd.MeshGeometry, degree: int) -> None:
        self._mesh = mesh
        self._element = ("DG", 0) if degree == 1 else ("Quadrature", degree)
        self.points, weights = internals.quadrature(mesh, degree)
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
        """Where such functions keep their values; shape (cells, points)."""
        return self.function().cell_node_map().values
