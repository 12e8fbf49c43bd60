"""Bases and quadrature rules on the reference cell, and kinds of element, from FInAT and FIAT."""

from functools import lru_cache
from typing import Any

import firedrake as fd
import numpy as np
from finat.element_factory import create_element
from finat.physically_mapped import NeedsCoordinateMappingElement
from finat.quadrature import make_quadrature

from mongeampere.base.arrays import Array

_FEW_POINTS = 32
_LAGRANGE = ("Lagrange", "Discontinuous Lagrange", "Q", "DQ")
_NODAL_VARIANTS = (None, "spectral", "equispaced", "gll", "gl")
_WITHOUT_VALUES = ("Quadrature", "Boundary Quadrature", "HDiv Trace")


def _scalar_element(space: Any) -> Any:
    return getattr(space.finat_element, "base_element", space.finat_element)


def tabulate(space: Any, reference_points: Array, derivative: tuple[int, int] = (0, 0)) -> Array:
    """The space's scalar basis at points of the reference triangle; shape (points, basis)."""
    element = _scalar_element(space).fiat_equivalent
    if len(reference_points) > _FEW_POINTS:
        return _table.__wrapped__(element, reference_points, derivative)
    return _table(element, tuple(map(tuple, reference_points)), derivative).copy()


@lru_cache
def _table(element: Any, points: Any, derivative: tuple[int, int]) -> Array:
    return element.tabulate(sum(derivative), np.reshape(points, (-1, 2)))[derivative].T


def lattice_space(mesh: fd.MeshGeometry, parts: int) -> Any:
    """Its nodes cut the sides of each cell into equal parts, and no two cells share one."""
    family = "DG" if mesh.ufl_cell() == fd.triangle else "DQ"
    return fd.FunctionSpace(mesh, family, parts, variant="equispaced")


def reference_nodes(space: Any) -> Array:
    """Return the nodes of a Lagrange space in the reference cell; shape (basis, 2)."""
    functionals = _scalar_element(space).fiat_equivalent.dual_basis()
    return np.array([next(iter(each.get_point_dict())) for each in functionals])


def local_nodes(space: Any, dimension: int) -> Array:
    """Which of a cell's nodes lie on its vertices (0), inside its edges (1) or inside it (2)."""
    return np.concatenate([*space.finat_element.entity_dofs()[dimension].values()]).astype(int)


def quadrature(mesh: fd.MeshGeometry, degree: int) -> tuple[Array, Array]:
    """The points and weights that `dx(degree=degree)` uses."""
    rule = make_quadrature(mesh.coordinates.function_space().finat_element.cell, degree)
    return np.array(rule.point_set.points), np.array(rule.weights)


def _parts(element: Any) -> list[Any]:
    """List the plain elements that a vector, enriched, broken or restricted one is made of."""
    inner = [*element.sub_elements, *getattr(element, "_elements", ())]
    inner += [element._element] if hasattr(element, "_element") else []
    return [part for each in inner for part in _parts(each)] or [element]


def has_values_everywhere(element: Any) -> bool:
    return not any(part.family() in _WITHOUT_VALUES for part in _parts(element))


def can_be_evaluated(element: Any) -> bool:
    """Firedrake crashes at the points of another mesh if the basis depends on the cell's shape."""
    parts = (create_element(part) for part in _parts(element) if part.family() != "Real")
    return not any(isinstance(part, NeedsCoordinateMappingElement) for part in parts)


def is_lagrange(space: Any) -> bool:
    """Whether it has all polynomials of one degree on each cell, and their values as unknowns."""
    element = space.ufl_element()
    element = element.sub_elements[0] if element.sub_elements else element
    is_plain = type(element) is fd.FiniteElement and element.family() in _LAGRANGE
    return is_plain and element.variant() in _NODAL_VARIANTS


def has_two_sided_nodes(space: Any) -> bool:
    """Whether a Lagrange space may jump across edges, and has nodes on them."""
    if _parts(space.ufl_element())[0].family() in ("Lagrange", "Q"):
        return False
    return bool(reference_nodes(space).min() < 1e-9)


def stored_components(element: Any) -> list[int]:
    """List the places, in the flattened value, of what it stores. A symmetric one omits some."""
    shape = getattr(element, "_shape", element.reference_value_shape)
    repeated = element.symmetry() if element.sub_elements else {}
    return [place for place, index in enumerate(np.ndindex(shape)) if index not in repeated]


def highest_degree(space: Any) -> int:
    return int(np.max(_scalar_element(space).degree))


def quadrature_scheme(space: Any, degree: int) -> Any:
    """Return a scheme for `dx`. If the space splits its cells, it has a rule on each piece."""
    pieces = space.finat_element.complex
    return make_quadrature(pieces, degree) if pieces.is_macrocell() else "default"
