"""UFL expressions and Functions of the user's, as data."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_arguments, extract_coefficients
from ufl.domain import extract_domains

from mongeampere.backend import elements
from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.mesh.foreign import require_cover
from mongeampere.mesh.kept import kept_for
from mongeampere.problem.fields import Field


def at_points(expression: Any, mesh: fd.MeshGeometry, points: Array) -> Array:
    """Evaluate at this rank's points, with nan outside the mesh. All ranks must call together."""
    cloud = _cloud(mesh, points)
    element = fd.FiniteElement("DG", cloud.ufl_cell(), 0)
    if shape := expression.ufl_shape:
        element = fd.TensorElement(element, shape=shape)
    found = fd.Function(fd.FunctionSpace(cloud, element)).interpolate(expression)
    ordered = fd.Function(fd.FunctionSpace(cloud.input_ordering, element))
    ordered.dat.data_wo[...] = np.nan
    return ordered.interpolate(found).dat.data_ro.reshape(len(points), *shape).copy()


def _cloud(mesh: fd.MeshGeometry, points: Array) -> fd.MeshGeometry:
    def make() -> fd.MeshGeometry:
        copy = points.copy()
        return fd.VertexOnlyMesh(mesh, copy, missing_points_behaviour="ignore", redundant=False)

    return kept_for(mesh, "cloud", points, make)


def require_evaluable(expression: Any) -> None:
    """Refuse the elements that Firedrake cannot evaluate at the points of another mesh."""
    for element in (each.ufl_element() for each in extract_coefficients(expression)):
        if not elements.has_values_everywhere(element):
            cure = (
                "project its source to DG"
                if "Trace" in element.family()
                else "project it to DG first"
            )
            raise InputError(
                f"a field of the element {element.shortstr()} has no values between its edges or "
                f"its points; {cure}"
            )
        if not elements.can_be_evaluated(element):
            raise InputError(
                f"Firedrake cannot evaluate the element {element.shortstr()} on another mesh; "
                "project the field to CG or DG first"
            )


class UflField(Field):
    """Evaluated on its own mesh, which need not be the solver's. All ranks must call together."""

    def __init__(self, expression: Any) -> None:
        if expression.ufl_shape:
            raise InputError(f"expected a scalar expression, found shape {expression.ufl_shape}")
        if extract_arguments(expression):
            raise InputError("the expression has a test or trial function in it; leave that out")
        meshes = extract_domains(expression)
        if len(meshes) > 1:
            raise InputError("the expression lives on several meshes; interpolate it to one")
        require_evaluable(expression)
        self.expression, self.mesh = expression, meshes[0] if meshes else None
        self.is_discrete = bool(extract_coefficients(expression))
        self.has_hessian = not self.is_discrete
        self.description = "<Firedrake Function>" if self.is_discrete else "<UFL expression>"

    def anywhere(self, condition: bool) -> bool:
        return condition if self.mesh is None else any(self.mesh.comm.allgather(condition))

    def require_known(self, boundary: Boundary, points: Array) -> None:
        if self.mesh is not None:
            mesh = self.mesh
            key = np.vstack([points, boundary.knots, boundary.controls])
            kept_for(mesh, "cover", key, lambda: require_cover(mesh, boundary, points))

    def _at(self, expression: Any, points: Array) -> Array:
        if self.mesh is None:
            return np.full((len(points), *expression.ufl_shape), float(expression))
        return at_points(expression, self.mesh, points)

    def values(self, points: Array) -> Array:
        return self._at(self.expression, points)

    def gradient(self, points: Array) -> Array:
        if self.mesh is None:
            return np.zeros_like(points)
        return self._at(ufl.grad(self.expression), points)

    @cached_property
    def _second(self) -> Any:
        second = ufl.grad(ufl.grad(self.expression))
        return ufl.as_vector([second[0, 0], second[0, 1], second[1, 1]])

    def hessian(self, points: Array) -> Array:
        if self.mesh is None:
            return np.zeros((3, len(points)))
        return self._at(self._second, points).T
