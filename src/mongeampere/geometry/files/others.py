"""The formats that meshio reads, and those that only Gmsh does."""

import io
import math
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mongeampere.base.errors import InputError
from mongeampere.geometry.files import msh
from mongeampere.geometry.files.contents import SOLID, Cells, MeshFile

# Gmsh picks its reader by these suffixes. With another it would run the file as a script.
_GMSH_READS = (".unv", ".med", ".cgns", ".p3d", ".bdf", ".nas", ".vtk", ".mesh", ".ply2", ".wrl")
_CURVE_NUMBERS = ("gmsh:geometrical", "medit:ref", "CellEntityIds", "nastran:ref", "su2:tag")
# meshio takes what there is of these formats. Each should end like this.
_ENDINGS = {"medit": rb"\bEnd\b", "nastran": rb"ENDDATA", "permas": rb"\$(FIN|EXIT)"}
_ENDINGS |= dict.fromkeys(("abaqus", "obj"), rb"[\r\n]\s*\Z")
# meshio's own pattern takes exponential time to fail.
_NUMBER = rb"(?>[+-]?(?:\d+\.?\d*|\.\d+))"
_POINT = rb"\s*%b(?:\s+%b){2,3}\s*" % (_NUMBER, _NUMBER)
_WKT = re.compile(rb"\s*TIN\s*\((?:\s*\(\s*\(%b(?:,%b){3}\)\s*\)\s*,?)*+\s*\)" % (_POINT, _POINT))
_CAUSE_LENGTH, _MOST_EMPTY_READS = 120, 1000


def _formats(path: Path) -> list[str]:
    import meshio  # slow to load

    endings = ("".join(path.suffixes[-count:]).lower() for count in (2, 1))
    known: list[str] = next(filter(None, map(meshio.extension_to_filetypes.get, endings)), [])
    return [name for name in known if name not in ("gmsh", "svg")]


def can_read(path: Path) -> bool:
    return path.suffix.lower() in (*_GMSH_READS, ".geo") or bool(_formats(path))


def read(path: Path) -> MeshFile:
    suffix = path.suffix.lower()
    if suffix == ".geo":
        raise InputError("this is a geometry and no mesh; mesh it with `gmsh -2`")
    if not can_read(path) and suffix not in msh.SUFFIXES:
        raise InputError("cannot tell its format; give a mesh such as .msh, .vtu, .xdmf or .mesh")
    cause = "only Gmsh reads this format"
    for name in _formats(path):
        try:
            if name == "wkt" and not _WKT.match(path.read_bytes()):
                raise _Unreadable("it is damaged, or cut short")
            mesh = _with_meshio(path, name)
            if _is_cut_short(path, name, mesh):
                raise InputError("the file ends before its last cell; save the mesh again")
            return _contents(mesh)
        except _Unreadable as error:
            cause = f"meshio cannot read it as {name} ({str(error)[:_CAUSE_LENGTH]})"
    if suffix in msh.SUFFIXES:
        raise InputError("it does not start like a mesh of Gmsh's or of ANSYS; save it again")
    if suffix in _GMSH_READS and (converted := _with_gmsh(path)):
        return msh.read(converted)
    raise InputError(f"{cause}; save it again, best as Gmsh's .msh")


class _Unreadable(Exception):
    pass


def _with_meshio(path: Path, name: str) -> Any:
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(said), ThreadPoolExecutor(1) as thread:
            return thread.submit(_read_to_the_end, path, name).result()
    except SystemExit:  # it prints the cause, and exits
        cause = said.getvalue().partition("Error: Couldn't")[0]
    except MemoryError:
        raise
    except Exception as error:  # a damaged file makes it raise nearly anything
        cause = f"{type(error).__name__}: {error}"
    raise _Unreadable(" ".join(cause.split()) or "it is damaged or of another format")


def _read_to_the_end(path: Path, name: str) -> Any:
    """Call meshio, and stop those of its readers that ask a file that is cut short for more lines.

    Most take no open file that we could wrap, so a hook of this thread alone watches their calls.
    """
    import meshio

    reads, position = 0, -1

    def stop_when_stuck(_: object, event: str, called: Any) -> None:
        nonlocal reads, position
        if event == "c_call" and called.__name__ in ("read", "readline"):
            reads += 1
            if reads % _MOST_EMPTY_READS == 0:
                with suppress(AttributeError, OSError):  # not all can tell their place
                    before, position = position, called.__self__.tell()
                    if position == before:
                        raise EOFError("the file ends too early")

    sys.setprofile(stop_when_stuck)
    return meshio.read(path, name)


def _is_cut_short(path: Path, name: str, mesh: Any) -> bool:
    """Tell whether cells are missing. Those that are left could fill another convex domain."""
    blocks = [block for block in mesh.cells if len(block.data)]
    if any(block.dim == 2 and np.shape(block.data)[1] < 3 for block in blocks):
        return True
    if name == "ply":
        stated = re.search(rb"element\s+face\s+(\d+)", path.read_bytes())
        return stated is not None and int(stated[1]) > sum(map(len, blocks))
    if name not in _ENDINGS or path.suffix.lower() == ".meshb" or not blocks:
        return False
    used = np.unique(np.concatenate([np.ravel(block.data) for block in blocks]))
    return len(used) < len(mesh.points) and not re.search(_ENDINGS[name], path.read_bytes(), re.I)


def _with_gmsh(path: Path) -> bytes | None:
    if not (gmsh := shutil.which("gmsh")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        # A copy, since Gmsh also runs an options file that lies beside the mesh.
        source = shutil.copy(path, Path(folder, "mesh" + path.suffix.lower()))
        target = Path(folder, "converted.msh")
        command = [gmsh, source, "-save", "-save_all", "-format", "msh22", "-o", target]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
        content = target.read_bytes() if done.returncode == 0 and target.exists() else b""
    return content if b"$Elements\n0\n" not in content else None


def _contents(mesh: Any) -> MeshFile:
    contents = MeshFile(np.asarray(mesh.points, dtype=float))
    curves = next((mesh.cell_data[key] for key in _CURVE_NUMBERS if key in mesh.cell_data), None)
    for number, block in enumerate(mesh.cells):
        if block.dim == 3:
            raise InputError(SOLID)
        if not len(block.data):
            continue
        nodes = np.asarray(block.data, dtype=np.int64)
        if block.dim == 2:
            contents.cells.append(_cells(block.type.lower(), nodes))
        elif nodes.min() < 0 or nodes.max() >= len(contents.points):
            continue
        elif block.dim == 0:
            contents.joints.append(nodes.ravel())
        else:
            numbers = np.zeros(len(nodes)) if curves is None else np.ravel(curves[number])
            contents.lines.append(np.column_stack([nodes[:, :2], numbers.astype(np.int64)]))
    return contents


def _cells(name: str, nodes: Any) -> Cells:
    count = nodes.shape[1]
    if "triangle" in name:
        return Cells(3, (math.isqrt(8 * count + 1) - 3) // 2, nodes)
    if "quad" in name:
        return Cells(4, 2 if count == 8 else math.isqrt(count) - 1, nodes)
    if name == "polygon" and count in (3, 4):
        return Cells(count, 1, nodes)
    raise InputError(f"the mesh has {name} cells; use triangles or quadrilaterals")
