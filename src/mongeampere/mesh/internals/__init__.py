"""Every use of a name that Firedrake does not export.

Some are shortcuts: quicker stand-ins for set-up loops that take a third of a large solve. They are
in force only while we build, and only on the releases that we have tested them with.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any

import firedrake as fd
import numpy as np
from finat.quadrature import make_quadrature
from firedrake.petsc import PETSc
from pyop2 import op2

from mongeampere.base import compatibility
from mongeampere.base.arrays import Array

TESTED_RELEASES = {(2026, 10)}
_RELEASE = compatibility.release()
_FEW_POINTS = 32


def takes_shortcuts() -> bool:
    return _RELEASE in TESTED_RELEASES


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


def local_nodes(space: Any, dimension: int) -> Array:
    """Which of a cell's nodes lie on its vertices (0), inside its edges (1) or inside it (2)."""
    return np.concatenate([*space.finat_element.entity_dofs()[dimension].values()]).astype(int)


def quadrature(mesh: fd.MeshGeometry, degree: int) -> tuple[Array, Array]:
    """The points and weights that `dx(degree=degree)` uses."""
    rule = make_quadrature(mesh.coordinates.function_space().finat_element.cell, degree)
    return np.array(rule.point_set.points), np.array(rule.weights)


def own_cells(mesh: fd.MeshGeometry) -> int:
    return mesh.cell_set.size


def subset(mesh: fd.MeshGeometry, cells: Array) -> op2.Subset:
    """For `dx(subdomain_data=…)` and for PyOP2's loops."""
    return op2.Subset(mesh.cell_set, cells)


def global_numbers(space: Any) -> Array:
    """Of this rank's nodes in a scalar space, halo included."""
    return space.dof_dset.lgmap.indices


def boundary_nodes(space: Any) -> Array:
    """Of a space of vectors. The shortcut reads the plex's label, and classifies no facets."""
    if not takes_shortcuts():
        return fd.DirichletBC(space, (0, 0), "on_boundary").nodes
    plex, section = space.mesh().topology_dm, space.dm.getLocalSection()
    points = stratum(plex, "exterior_facets")
    spans = ((section.getOffset(p), section.getDof(p)) for p in points)
    return np.array([start + k for start, count in spans for k in range(count)], dtype=int)


def assembler(form: Any, **options: Any) -> Callable[..., Any]:
    """A function of `tensor` that assembles the form; the shortcut analyses the form only once."""
    if not takes_shortcuts():
        return lambda tensor: fd.assemble(form, tensor=tensor, **options)
    from firedrake.assemble import get_assembler

    return get_assembler(form, **options).assemble


def allocate(form: Any, mat_type: str, row_lengths: Array | None) -> fd.Matrix:
    """A matrix for the form. Known `row_lengths`, in blocks and on one rank, save counting them."""
    if not takes_shortcuts():
        return fd.assemble(form, mat_type=mat_type)
    from firedrake.assemble import get_assembler
    from pyop2 import sparsity

    counting: Any = nullcontext()
    if row_lengths is not None:
        lengths = row_lengths.astype(PETSc.IntType)
        counting = replaced(sparsity, build_sparsity=lambda _: (lengths, 0 * lengths))
    with counting:
        return get_assembler(form, mat_type=mat_type).allocate()


def stratum(plex: PETSc.DMPlex, label: str, value: int = 1) -> Array:
    """The points that have this value; PETSc has no empty list of them."""
    if not plex.getStratumSize(label, value):
        return np.empty(0, dtype=PETSc.IntType)
    return plex.getStratumIS(label, value).indices


@contextmanager
def replaced(module: Any, **stand_ins: Any) -> Iterator[None]:
    originals = {name: getattr(module, name) for name in stand_ins}
    vars(module).update(stand_ins)
    try:
        yield
    finally:
        vars(module).update(originals)
