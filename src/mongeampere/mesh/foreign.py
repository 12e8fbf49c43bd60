"""Firedrake objects of the user's: a mesh as the domain, expressions and Functions as data."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.domain import extract_domains

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.mesh import internals
from mongeampere.problem.fields import Field
from mongeampere.problem.geometry.domain import GivenMesh


def given_mesh(mesh: fd.MeshGeometry) -> GivenMesh:
    """With the vertices and cells of a coarse mesh, on every rank."""
    if mesh.topological_dimension != 2:
        raise InputError(f"the mesh is {mesh.topological_dimension}D; give a 2D mesh")
    if mesh.geometric_dimension != 2:
        raise InputError("the mesh is not flat; give a mesh in the plane")
    if mesh.ufl_cell() != ufl.triangle:
        raise InputError("the mesh is not made of triangles; give one that is")
    space = fd.VectorFunctionSpace(mesh, "CG", 1)
    vertices = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    numbers = internals.global_numbers(fd.FunctionSpace(mesh, "CG", 1))
    triangles = numbers[space.cell_node_map().values]
    return GivenMesh(mesh, *(parallel.gather(mesh.comm, rows) for rows in (vertices, triangles)))


class UflField(Field):
    """Evaluated on its own mesh, which need not be the solver's. All ranks must call together."""

    def __init__(self, expression: Any) -> None:
        if expression.ufl_shape:
            raise InputError(f"expected a scalar expression, found shape {expression.ufl_shape}")
        meshes = extract_domains(expression)
        if len(meshes) > 1:
            raise InputError("the expression lives on several meshes; interpolate it to one")
        self._expression, self._mesh = expression, meshes[0] if meshes else None
        self.is_discrete = bool(extract_coefficients(expression))
        self.has_hessian = not self.is_discrete
        self.description = "<Firedrake Function>" if self.is_discrete else "<UFL expression>"

    def anywhere(self, condition: bool) -> bool:
        return any(fd.COMM_WORLD.allgather(condition))

    def _at(self, expression: Any, points: Array) -> Array:
        shape = (len(points), *expression.ufl_shape)
        if self._mesh is None:
            return np.full(shape, float(expression))
        cloud = fd.VertexOnlyMesh(
            self._mesh, points.copy(), missing_points_behaviour="ignore", redundant=False
        )
        element = fd.FiniteElement("DG", cloud.ufl_cell(), 0)
        if expression.ufl_shape:
            element = fd.VectorElement(element, dim=expression.ufl_shape[0])
        found = fd.Function(fd.FunctionSpace(cloud, element)).interpolate(expression)
        ordered = fd.Function(fd.FunctionSpace(cloud.input_ordering, element))
        ordered.dat.data_wo[...] = np.nan  # stays at points outside the expression's mesh
        return ordered.interpolate(found).dat.data_ro.reshape(shape).copy()

    def values(self, points: Array) -> Array:
        return self._at(self._expression, points)

    def gradient(self, points: Array) -> Array:
        if self._mesh is None:
            return np.zeros_like(points)
        return self._at(ufl.grad(self._expression), points)

    @cached_property
    def _second(self) -> Any:
        second = ufl.grad(ufl.grad(self._expression))
        return ufl.as_vector([second[0, 0], second[0, 1], second[1, 1]])

    def hessian(self, points: Array) -> Array:
        if self._mesh is None:
            return np.zeros((3, len(points)))
        return self._at(self._second, points).T
