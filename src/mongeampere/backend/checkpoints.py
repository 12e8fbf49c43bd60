"""Keep moved meshes apart in a Firedrake checkpoint.

Firedrake writes a mesh only if its name is new to the file. A moved mesh has the name of its
reference, so the fields of a second one would load on the coordinates of the first. A mesh is told
nothing when it is saved, so the check has to wrap `CheckpointFile.save_mesh`. Files that hold no
moved mesh are written as they were.
"""

from functools import cache, wraps
from typing import Any
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np

from mongeampere.base.errors import InputError

_SIGNATURE = "mongeampere_moved_coordinates"
_first_names: WeakKeyDictionary[fd.MeshGeometry, str] = WeakKeyDictionary()


def watch(moved: fd.MeshGeometry) -> None:
    """From now on, refuse to save this mesh under the name of another."""
    _wrap_saving()
    _first_names[moved] = moved.name


@cache
def _wrap_saving() -> None:
    save_mesh = fd.CheckpointFile.save_mesh

    @wraps(save_mesh)
    def checked(file: Any, mesh: Any, *arguments: Any, **options: Any) -> None:
        single = mesh.unique()
        is_moved, stored = single in _first_names, _attributes(file, single.name)
        if stored is not None and (is_moved or _SIGNATURE in stored):
            _require_the_same(single, stored.get(_SIGNATURE), file.filename)
        elif is_moved and single.name != _first_names[single]:
            # The coordinates are stored under the name of the topology.
            single.topology.name = f"{single.name}_topology"
            single.topology_dm.setName(single.topology.name)
        save_mesh(file, mesh, *arguments, **options)
        if is_moved:
            file.set_attr(_path(file, single.name), _SIGNATURE, np.uint64(_signature(single)))

    fd.CheckpointFile.save_mesh = checked


def _path(file: Any, name: str) -> str | None:
    """Return where the file has the mesh of this name, if it has one."""
    if file._path_to_topologies() not in file.h5pyfile:
        return None
    topology = file._get_mesh_name_topology_name_map().get(name)
    return topology and file._path_to_mesh(topology, name)


def _attributes(file: Any, name: str) -> dict[str, Any] | None:
    """Copy them, since PETSc cannot close the file while a traceback holds one of its groups."""
    path = _path(file, name)
    return dict(file.h5pyfile[path].attrs) if path and path in file.h5pyfile else None


def _signature(mesh: fd.MeshGeometry) -> int:
    """Digest the coordinates, whatever their order and their ranks."""
    x, y = mesh.coordinates.dat.data_ro.view(np.uint64).T
    mixed = 3 * x + y
    return mesh.comm.allreduce(int((mixed * (mixed >> np.uint64(29))).sum())) % 2**64


def _require_the_same(mesh: fd.MeshGeometry, stored: int | None, path: str) -> None:
    if stored is None or int(stored) != _signature(mesh):
        raise InputError(
            f"{path} already holds another mesh named {mesh.name!r}, on whose coordinates these "
            "fields would load; name each moved mesh before you use it, as in "
            "moved.name = f'step{step}', or save each to a file of its own"
        )
