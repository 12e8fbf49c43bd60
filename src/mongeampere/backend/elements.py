"""Bases and quadrature rules on the reference triangle, from FInAT and FIAT."""

from functools import lru_cache
from typing import Any

import firedrake as fd
import numpy as np
from finat.quadrature import make_quadrature

from mongeampere.base.arrays import Array

_FEW_POINTS = 32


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
    """Of a Lagrange space on triangles; shape (basis, 2)."""
    functionals = _scalar_element(space).fiat_equivalent.dual_basis()
    return np.array([next(iter(each.get_point_dict())) for each in functionals])


def local_nodes(space: Any, dimension: int) -> Array:
    """Which of a cell's nodes lie on its vertices (0), inside its edges (1) or inside it (2)."""
    return np.concatenate([*space.finat_element.entity_dofs()[dimension].values()]).astype(int)


def quadrature(mesh: fd.MeshGeometry, degree: int) -> tuple[Array, Array]:
    """The points and weights that `dx(degree=degree)` uses."""
    rule = make_quadrature(mesh.coordinates.function_space().finat_element.cell, degree)
    return np.array(rule.point_set.points), np.array(rule.weights)
