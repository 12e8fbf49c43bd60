"""A proof, and the .npz file that holds it. docs/formats.md describes the format."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.base.files import atomic

FORMAT = 1
LARGEST_BYTES = 2**28  # unpacked, which is enough for 900,000 vertices
_LONGEST_STATEMENT = 2**23  # bytes
_SHAPES = {
    "positions": (),
    "inner": (2,),
    "cells": (3,),
    "lower": (),
    "upper": (),
    "controls": (3, 3),
}


class NotAProof(Exception):
    """A condition of the theorem does not hold. The message names the first one."""


@dataclass(frozen=True)
class Proof:
    #: The `domain`, and the formulas `f` and `g`.
    problem: dict[str, Any]
    #: The vertices: those on the boundary by their positions along it, and then the inner ones.
    positions: Array
    inner: Array
    cells: Array
    #: The unknowns of the splines v and w.
    lower: Array
    upper: Array
    #: For each piece the entries 11, 12 and 22 of A, in the frame of its edges.
    controls: Array


def write(proof: Proof, path: Path) -> None:
    """Write the file, which appears only once it is whole."""
    text = json.dumps({"format": FORMAT, "problem": proof.problem})
    arrays = {name: getattr(proof, name) for name in _SHAPES}
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, statement=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(path: Path) -> Proof:
    """Read a file without pickle, and require finite arrays of the right types and shapes."""
    try:
        _require_small(path)
        with np.load(path, allow_pickle=False) as file:
            statement = json.loads(file["statement"].tobytes())
            if statement["format"] > FORMAT:
                raise InputError(f"{path} was written by a later version; upgrade mongeampere")
            return Proof(statement["problem"], **{name: _array(file, name) for name in _SHAPES})
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise nearly anything
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path} as a proof ({cause}); `enclose` writes one") from None


def _require_small(path: Path) -> None:
    """Judge by the archive's list of contents. Only deflate is sure to unpack no more than that."""
    if path.exists() and not path.is_file():
        raise ValueError("it is no plain file")
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    if not {entry.compress_type for entry in entries} <= {zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED}:
        raise ValueError("it is packed with another method than deflate")
    if sum(entry.file_size for entry in entries) > LARGEST_BYTES:
        raise InputError(f"{path} unpacks to over {LARGEST_BYTES >> 20} MiB, the limit")
    stated = sum(entry.file_size for entry in entries if entry.filename.startswith("statement"))
    if stated > _LONGEST_STATEMENT:
        raise InputError(f"{path} states over {_LONGEST_STATEMENT >> 20} MiB of text, the limit")


def _array(file: Any, name: str) -> Array:
    array, kind = file[name], np.int64 if name == "cells" else np.float64
    has_its_shape = array.ndim > 0 and array.shape[1:] == _SHAPES[name]
    if not (array.dtype == kind and has_its_shape and np.isfinite(array).all()):
        raise ValueError(f"the array {name!r} is damaged")
    return array
