"""Every use of a name that Firedrake does not export.

Some are shortcuts: quicker stand-ins for set-up loops that take a third of a large solve. They are
in force only while we build, and only on the releases that we have tested them with.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import firedrake as fd
import numpy as np
from finat.quadrature import make_quadrature
from firedrake import mesh as firedrake_mesh
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc

from mongeampere.base import compatibility
from mongeampere.base.arrays import Array
from mongeampere.base.parallel import Comm

TESTED_RELEASES = {(2026, 10)}
_RELEASE = compatibility.release()
_AS_IT_IS = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}


def takes_shortcuts() -> bool:
    return _RELEASE in TESTED_RELEASES


def _scalar_element(space: Any) -> Any:
    return getattr(space.finat_element, "base_element", space.finat_element)


def tabulate(space: Any, reference_points: Array, derivative: tuple[int, int] = (0, 0)) -> Array:
    """The space's scalar basis at points of the reference triangle; shape (points, basis)."""
    element = _scalar_element(space).fiat_equivalent
    return element.tabulate(sum(derivative), reference_points)[derivative].T


def local_nodes(space: Any, dimension: int) -> Array:
    """Which of a cell's nodes lie on its vertices (0), inside its edges (1) or inside it (2)."""
    return np.concatenate([*space.finat_element.entity_dofs()[dimension].values()]).astype(int)


def quadrature(mesh: fd.MeshGeometry, degree: int) -> tuple[Array, Array]:
    """The points and weights that `dx(degree=degree)` uses."""
    rule = make_quadrature(mesh.coordinates.function_space().finat_element.cell, degree)
    return np.array(rule.point_set.points), np.array(rule.weights)


def own_cells(mesh: fd.MeshGeometry) -> int:
    return mesh.cell_set.size


def global_numbers(space: Any) -> Array:
    """Of this rank's nodes in a scalar space, halo included."""
    return space.dof_dset.lgmap.indices


def boundary_nodes(space: Any) -> Array:
    """The shortcut reads the plex's label; Firedrake first classifies every facet of the mesh."""
    if not takes_shortcuts():
        return fd.DirichletBC(space, 0, "on_boundary").nodes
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
        counting = _replaced(sparsity, build_sparsity=lambda _: (lengths, 0 * lengths))
    with counting:
        return get_assembler(form, mat_type=mat_type).allocate()


def plex_from_cells(vertices: Array, triangles: Array, comm: Comm) -> PETSc.DMPlex:
    return firedrake_mesh.plex_from_cell_list(2, triangles, vertices, comm)


def mesh_from_plex(plex: PETSc.DMPlex, order: Array) -> tuple[fd.MeshGeometry, Array]:
    """A mesh with the plex's points in this order, as far as ranks allow; and the order taken."""
    comm = plex.comm.tompi4py()
    if takes_shortcuts() and comm.size == 1:
        _mark_all_as_core(plex)
    else:
        dmcommon.mark_entity_classes(plex)
    if comm.size > 1:
        order = order[np.argsort(_point_classes(plex)[order], kind="stable")]
    with _quick_topology() if takes_shortcuts() else nullcontext():
        topology = fd.MeshTopology(
            plex,
            name=plex.getName(),
            reorder=False,
            distribution_parameters=_AS_IT_IS,
            perm_is=PETSc.IS().createGeneral(order, comm=comm),
            comm=comm,
        )
    return firedrake_mesh.make_mesh_from_mesh_topology(topology, "mesh"), order


def stratum(plex: PETSc.DMPlex, label: str, value: int = 1) -> Array:
    """The points that have this value; PETSc has no empty list of them."""
    if not plex.getStratumSize(label, value):
        return np.empty(0, dtype=PETSc.IntType)
    return plex.getStratumIS(label, value).indices


@contextmanager
def _replaced(module: Any, **stand_ins: Any) -> Iterator[None]:
    originals = {name: getattr(module, name) for name in stand_ins}
    vars(module).update(stand_ins)
    try:
        yield
    finally:
        vars(module).update(originals)


def _quick_topology() -> Any:
    """Our meshes have no stray vertices to look for: `geometry.outline` has dropped them."""
    return _replaced(
        dmcommon,
        get_entity_classes=_count_entity_classes,
        label_facets=_label_facets,
        complete_facet_labels=lambda plex: None,
        validate_mesh=lambda plex: None,
    )


def _point_classes(plex: PETSc.DMPlex) -> Array:
    """The order that Firedrake needs: 0 far from other ranks, 1 next to them, 2 owned by them."""
    classes = np.zeros(plex.getChart()[1], dtype=np.int8)
    classes[stratum(plex, "pyop2_owned")] = 1
    classes[stratum(plex, "pyop2_ghost")] = 2
    return classes


def _count_entity_classes(plex: PETSc.DMPlex) -> Array:
    classes = _point_classes(plex)
    strata = (classes[slice(*plex.getDepthStratum(depth))] for depth in range(3))
    return np.array([np.bincount(points, minlength=3).cumsum() for points in strata])


def _label(plex: PETSc.DMPlex, name: str, points: Array) -> None:
    plex.createLabel(name)
    if len(points):
        members = PETSc.IS().createGeneral(points.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(name).setStratumIS(1, members)


def _label_facets(plex: PETSc.DMPlex) -> None:
    """All at once, and only once. Only exterior facets get their closure, for boundary nodes."""
    if plex.hasLabel("interior_facets"):
        return
    exterior = plex.markBoundaryFaces("exterior_facets", 1)
    facets = np.arange(*plex.getHeightStratum(1))
    _label(plex, "interior_facets", facets[~np.isin(facets, stratum(plex, "exterior_facets"))])
    plex.labelComplete(exterior)


def _mark_all_as_core(plex: PETSc.DMPlex) -> None:
    _label(plex, "pyop2_core", np.arange(*plex.getChart()))
    plex.createLabel("pyop2_owned")
    plex.createLabel("pyop2_ghost")
