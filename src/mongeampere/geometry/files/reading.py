"""Mesh files: Gmsh's own format, all that meshio reads, and the rest through Gmsh itself."""

from pathlib import Path

from mongeampere.base.errors import InputError
from mongeampere.geometry.files import msh, others
from mongeampere.geometry.meshes.given import GivenMesh


def is_mesh_name(name: str) -> bool:
    path = Path(name)
    return path.suffix.lower() in msh.SUFFIXES or others.can_read(path)


def read_mesh(path: Path) -> GivenMesh:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    if not content.strip():
        raise InputError("the file is empty; save the mesh again")
    if content.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer; fetch the mesh with `git lfs pull`")
    if msh.is_msh(content):
        return msh.read(content).as_mesh()
    return others.read(path).as_mesh()
