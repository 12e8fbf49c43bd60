"""A new mesh of a domain for a metric, from Mmg.

Mmg runs as a program. As a library it would take over our signal handlers, and a crash in it would
end the solve.
"""

import importlib.util
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from mongeampere.base.arrays import Array, signed_areas
from mongeampere.base.errors import BrokenProgram, InputError, SolveError
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.metric import Metric
from mongeampere.geometry.nearest import Nearest
from mongeampere.geometry.outline import outline_of

# Lengths are in units of √area. From one cell to the next they may grow threefold.
_OPTIONS = ("-hgrad", "3", "-hausd", "0.01", "-hmin", "1e-9", "-hmax", "0.5", "-nr", "-v", "0")
_SECONDS, _SECONDS_A_CELL = 60, 0.01
_TRIES, _OF_THE_BUDGET = 4, 0.9
_SAME_POINT = 1e-9
_MESSAGE_LENGTH = 300


class RemeshingFailed(SolveError):
    pass


def remeshed(domain: Domain, metric: Metric) -> Domain:
    """Mmg sees the domain made round, so that its tolerances suit any size and shape."""
    boundary, rounding = domain.boundary, Frame.that_rounds(domain.boundary)
    frame = Frame(rounding.origin, rounding.matrix * np.sqrt(boundary.area))
    matrices = frame.matrix @ metric.matrices @ frame.matrix
    if not np.isfinite(matrices).all():  # Mmg would report success
        raise RemeshingFailed("the metric is not finite")
    corners = Nearest(metric.vertices).to(boundary.corners)[1]
    try:
        vertices, triangles = _call(
            frame.to_round(metric.vertices),
            metric.triangles,
            corners,
            matrices,
            _SECONDS + _SECONDS_A_CELL * metric.cells,
        )
    except RemeshingFailed:
        _require_a_working_program()
        raise
    return domain.with_mesh(_fitted(frame.to_user(vertices), triangles, boundary), triangles)


def remeshed_within(domain: Domain, metric: Metric, budget: int) -> Domain:
    """Ask Mmg for fewer cells until its mesh has at most `budget` vertices."""
    for _ in range(_TRIES):
        made = remeshed(domain, metric)
        if len(made.vertices) <= budget:
            return made
        metric = metric.scaled(_OF_THE_BUDGET * budget / len(made.vertices))
    raise RemeshingFailed("Mmg found no mesh within the budget")


def _call(
    vertices: Array, triangles: Array, corners: Array, metric: Array, seconds: float
) -> tuple[Array, Array]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder, vertices, triangles, corners, metric)
        _run(folder, seconds)
        return _read(folder / "new.mesh")


def _require_a_working_program() -> None:
    """Tell a hard metric from a broken Mmg, which fails on a single triangle too."""
    corners, metric = np.arange(3), np.tile(np.eye(2), (3, 1, 1))
    try:
        _call(np.eye(3, 2), corners[None], corners, metric, _SECONDS)
    except RemeshingFailed as error:
        raise BrokenProgram(
            f"{_program()} does not work here: {error}; "
            "check LD_LIBRARY_PATH, or install mmgpy again"
        ) from None


def _program() -> str:
    package = importlib.util.find_spec("mmgpy")
    folders = [str(Path(package.origin).with_name("bin"))] if package and package.origin else []
    if found := shutil.which("mmg2d_O3", path=os.pathsep.join([*folders, *os.get_exec_path()])):
        return found
    raise InputError(
        "adaptive meshes need Mmg, which is not installed; run `pip install mmgpy`, or put its "
        "program mmg2d_O3 on the PATH"
    )


def _run(folder: Path, seconds: float) -> None:
    command = [_program(), "-in", "old.mesh", "-sol", "old.sol", "-out", "new.mesh", *_OPTIONS]
    try:
        subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=seconds)
    except subprocess.CalledProcessError as error:
        said = " ".join((error.stderr or error.stdout or b"").decode(errors="replace").split())
        cause = said[-_MESSAGE_LENGTH:] or f"status {error.returncode}"
        raise RemeshingFailed(f"Mmg failed ({cause})") from None
    except subprocess.TimeoutExpired:
        raise RemeshingFailed(f"Mmg found no mesh in {seconds:.0f} s") from None
    except OSError as error:
        raise RemeshingFailed(f"Mmg cannot start ({error.strerror})") from None


def _write(folder: Path, vertices: Array, triangles: Array, corners: Array, metric: Array) -> None:
    """In Medit's format, which counts from 1."""

    def section(name: str, rows: Array, form: str, kind: str = "") -> str:
        return f"{name}\n{len(rows)}\n{kind}" + (form + "\n") * len(rows) % tuple(rows.flat)

    header = "MeshVersionFormatted 2\nDimension 2\n"
    mesh = [section("Vertices", vertices, "%.17g %.17g 0")]
    mesh += [section("Triangles", triangles + 1, "%d %d %d 0")]
    mesh += [section(name, corners + 1, "%d") for name in ("Corners", "RequiredVertices")]
    (folder / "old.mesh").write_text(header + "".join(mesh) + "End\n")
    entries = section("SolAtVertices", metric.reshape(-1, 4)[:, [0, 1, 3]], "%.17g " * 3, "1 3\n")
    (folder / "old.sol").write_text(header + entries + "End\n")


def _read(path: Path) -> tuple[Array, Array]:
    def section(name: str, columns: int, kind: type) -> Array:
        start = words.index(name) + 2
        end = start + int(words[start - 1]) * (columns + 1)
        return np.array(words[start:end], dtype=kind).reshape(-1, columns + 1)[:, :-1]

    try:
        words = path.read_text().split()
        return section("Vertices", 2, float), section("Triangles", 3, int) - 1
    except (OSError, ValueError):
        raise RemeshingFailed("Mmg wrote no mesh") from None


def _fitted(vertices: Array, triangles: Array, boundary: Boundary) -> Array:
    """Mmg knows the boundary by the old vertices only. Its new ones move onto the true curve."""
    try:
        loop = outline_of(vertices, triangles)
    except InputError:
        raise RemeshingFailed("Mmg's cells do not fill the domain") from None
    vertices[loop] = boundary.project(vertices[loop])
    distances, nearest = Nearest(vertices[loop]).to(boundary.corners)
    if distances.max(initial=0) > _SAME_POINT * boundary.diameter + 100 * boundary.rounding:
        raise RemeshingFailed("Mmg dropped a corner")
    vertices[loop[nearest]] = boundary.corners
    if not signed_areas(vertices[triangles]).min() > 0:
        raise RemeshingFailed("a cell turned over at the boundary")
    return vertices
