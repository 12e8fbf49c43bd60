"""A Firedrake checkpoint with the record and the domain's boundary."""

import dataclasses
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.base import records
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.solution.contents import Contents

FORMAT = 1
_GROUP = "/mongeampere"
_OWN_KEYS = ("format", "mesh", "fields", "record", "boundary")  # all others are extras


@contextmanager
def _literal(path: Path) -> Iterator[str]:
    """A name for the file in which PETSc finds no ${VARIABLE} to replace."""
    if "${" not in str(path):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "checkpoint.h5")
        link.symlink_to(path.absolute())
        yield str(link)


def write(solution: Contents, path: Path) -> None:
    mesh = solution.u.function_space().mesh()
    contents = {
        "format": FORMAT,
        "mesh": mesh.name,
        "fields": list(solution.fields),
        "record": solution.record,
        "boundary": _with_lists(dataclasses.asdict(solution.boundary)),
        **_with_lists(solution.extras),
    }
    text = mesh.comm.bcast(records.dumps(contents)).encode()
    with _literal(path) as literal, fd.CheckpointFile(literal, "w", comm=mesh.comm) as file:
        file.save_mesh(mesh)
        for name, function in solution.fields.items():
            file.save_function(function, name=name)
        # A dataset, since an attribute holds only 64 kB.
        dataset = file.require_group(_GROUP).create_dataset("contents", (len(text),), "u1")
        if mesh.comm.rank == 0:
            dataset[:] = np.frombuffer(text, "u1")
        del dataset  # PETSc cannot close the file while this is open


def read(path: Path) -> Contents:
    import h5py

    try:
        with h5py.File(path, "r") as plain:
            contents = json.loads(plain[_GROUP]["contents"][:].tobytes())
    except (OSError, KeyError, ValueError):
        raise InputError(
            f"{path} is missing, damaged or not one of our checkpoints; `save` writes one as .h5"
        ) from None
    if contents["format"] > FORMAT:
        raise InputError(f"{path} was written by a later version; upgrade mongeampere")
    with _literal(path) as literal, fd.CheckpointFile(literal, "r") as file:
        mesh = file.load_mesh(contents["mesh"])
        fields = {name: file.load_function(mesh, name) for name in contents["fields"]}
    extras = {key: value for key, value in contents.items() if key not in _OWN_KEYS}
    return Contents(fields, contents["record"], Boundary.from_dict(contents["boundary"]), extras)


def _with_lists(arrays: dict[str, Any]) -> dict[str, Any]:
    """Turn the arrays in nested dictionaries into lists, for JSON."""
    return {
        key: _with_lists(value) if isinstance(value, dict) else np.asarray(value).tolist()
        for key, value in arrays.items()
    }
