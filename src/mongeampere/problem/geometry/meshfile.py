"""Read a Gmsh file as a plane triangulation."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError

# Physical groups mean nothing here, and meshio fails on a file where only some entities have one.
_ENTITIES = re.compile(rb"\$Entities\r?\n.*?\$EndEntities\r?\n", re.DOTALL)


def read_gmsh(path: Path) -> tuple[Array, Array]:
    import meshio.gmsh

    try:
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    with tempfile.NamedTemporaryFile() as copy, contextlib.redirect_stderr(io.StringIO()):
        copy.write(_ENTITIES.sub(b"", content))
        copy.flush()
        try:
            mesh = meshio.gmsh.read(copy.name) if b"$EndElements" in content else None
        except Exception:  # a damaged file makes meshio raise nearly anything
            mesh = None
    if mesh is None:
        raise InputError("not a complete Gmsh mesh; save it again in format 2.2 or 4.1")

    if any(block.dim == 3 for block in mesh.cells):
        raise InputError("the mesh is 3D; mesh a plane surface with `gmsh -2`")
    surfaces = [block for block in mesh.cells if block.dim == 2]
    if not surfaces:
        raise InputError("no triangles; mesh with `gmsh -2` and add a Physical Surface")
    for block in surfaces:
        if not block.type.startswith("triangle"):
            raise InputError(f"the mesh has {block.type} cells; use triangles only (no Recombine)")
    triangles = np.concatenate([block.data[:, :3] for block in surfaces])
    extent = np.ptp(mesh.points[np.unique(triangles)], axis=0)
    if extent[2] > 1e-10 * extent.max():
        raise InputError(f"the mesh is not flat: z varies by {extent[2]:.3g}; use the plane z = 0")
    return mesh.points[:, :2], triangles
