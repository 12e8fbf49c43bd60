"""Results for a user's mesh and some points, which a loop of solves asks for again and again."""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import firedrake as fd
import numpy as np

from mongeampere.base.arrays import Array

T = TypeVar("T")
_MOST_ENTRIES = 40
_SEEN_ONCE = object()


def kept_for(mesh: fd.MeshGeometry, purpose: str, points: Array, make: Callable[[], T]) -> T:
    """Call `make` on all ranks, or return its result for the same points on the unmoved mesh.

    A result is kept from the second request on, so a single solve needs no more memory.
    """
    digest = hashlib.sha1(np.ascontiguousarray(points), usedforsecurity=False)
    digest.update(mesh.coordinates.dat.data_ro)
    key = purpose, *mesh.comm.allgather(digest.digest())
    # They refer to the mesh, so only as a part of it can they be freed with it.
    entries: dict[Any, Any] = vars(mesh).setdefault("_kept_by_mongeampere", {})
    is_new, found = key not in entries, entries.pop(key, _SEEN_ONCE)
    if found is _SEEN_ONCE:
        found = make()
    entries[key] = _SEEN_ONCE if is_new else found
    if len(entries) > _MOST_ENTRIES:
        del entries[next(iter(entries))]
    return found
