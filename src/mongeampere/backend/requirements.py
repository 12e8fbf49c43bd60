"""Whether this Python's Firedrake is one that we can work with."""

import importlib
import importlib.util
import pkgutil
import re
import sys
from functools import cache
from importlib import metadata

#: Earlier releases ignore FIREDRAKE_CACHE_DIR.
OLDEST = (2026, 10)
TESTED_RELEASES = {(2026, 10)}

#: What this folder needs even with its shortcuts off. A name that ends in () must be callable.
PRIVATE_NAMES = (
    *(f"pyop2.op2:{name}" for name in ("Global()", "Kernel()", "Subset()", "par_loop()")),
    *(f"pyop2.op2:{name}" for name in ("READ", "WRITE", "Map.values", "DataSet.lgmap")),
    "pyop2.compilation:load()",
    "finat.element_factory:create_element()",
    "finat.physically_mapped:NeedsCoordinateMappingElement()",
    "finat.quadrature:make_quadrature()",
    "firedrake.cython.dmcommon:mark_entity_classes()",
    "firedrake.functionspaceimpl:FunctionSpace.cell_node_map()",
    "firedrake.functionspaceimpl:FunctionSpace.make_dof_dset()",
    "firedrake.mesh:MeshTopology.cell_closure",
    "firedrake.mesh:MeshTopology.cell_set",
    "firedrake.mesh:make_mesh_from_mesh_topology()",
    "firedrake.mesh:plex_from_cell_list()",
    "firedrake:CheckpointFile._get_mesh_name_topology_name_map()",
    "firedrake:CheckpointFile._path_to_mesh()",
    "firedrake:CheckpointFile._path_to_topologies()",
)
#: What a MeshHierarchy or a checkpoint of a mesh's copy needs to know of the original's making.
MESH_HISTORY = (
    "_distribution_parameters",
    "_distribution_name",
    "_permutation_name",
    "_did_reordering",
    "_grown_halos",
)


def is_installed() -> bool:
    spec = importlib.util.find_spec("firedrake")
    return spec is not None and spec.origin is not None  # a mere folder of that name has none


@cache
def _version() -> str:
    try:
        return metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return ""


def release() -> tuple[int, ...]:
    """Firedrake's year and month; empty if it does not say."""
    return tuple(map(int, re.findall(r"\d+", _version())[:2]))


def is_tested() -> bool:
    """A development branch bears the number of a release, and may differ from it in anything."""
    return release() in TESTED_RELEASES and "dev" not in _version()


@cache
def fault_before_import() -> str | None:
    """What is wrong with its release or its PETSc. Starts neither Firedrake nor MPI."""
    if release() < OLDEST:
        found = f"release {_version()}" if release() else "of no known release"
        return "it is {}, and {}.{} or later is needed".format(found, *OLDEST)
    try:
        petsc = importlib.import_module("petsctools").get_petscvariables()
    except Exception as error:
        return f"its PETSc cannot be found ({error})"
    scalar = f"{petsc.get('PETSC_SCALAR')} {petsc.get('PETSC_PRECISION')}"
    if scalar != "real double":
        return f"its numbers are {scalar}, and real double is needed"
    return None


def fault_after_import() -> str | None:
    """Which of its private names it lacks."""
    missing = [name.replace(":", ".") for name in PRIVATE_NAMES if not _has(name)]
    if "pyop2_options" not in getattr(sys.modules["firedrake"], "parameters", ()):
        missing.append('parameters["pyop2_options"]')
    return _lack_of(missing)


@cache
def fault_in_a_mesh() -> str | None:
    """Name what its meshes lack. These names are set when one is made, so no class shows them."""
    firedrake = sys.modules["firedrake"]
    topology = firedrake.UnitTriangleMesh(comm=firedrake.COMM_SELF).topology
    names = ("_dm_renumbering", *MESH_HISTORY)
    return _lack_of([f"MeshTopology.{name}" for name in names if not hasattr(topology, name)])


def _lack_of(missing: list[str]) -> str | None:
    if not missing:
        return None
    more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
    tested = "{}.{}".format(*max(TESTED_RELEASES))
    return f"release {_version()} lacks {missing[0]}{more}, which we need and {tested} has"


def _has(name: str) -> bool:
    try:
        found = pkgutil.resolve_name(name.removesuffix("()"))
    except (ImportError, AttributeError):
        return False
    return callable(found) or not name.endswith("()")
