"""A domain from its description."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mongeampere.base import runtime
from mongeampere.base.arrays import Array, cross
from mongeampere.base.errors import InputError, located, unknown
from mongeampere.base.yamlfile import known_keys, parse_yaml
from mongeampere.formula import quantities
from mongeampere.geometry import coarsening, limits, meshing, outline, rounding
from mongeampere.geometry.boundary import STRAIGHT, Boundary, turning_angles
from mongeampere.geometry.files.reading import is_mesh_name, read_mesh
from mongeampere.geometry.meshes.given import GivenMesh
from mongeampere.geometry.meshes.shape import shape_of

_SHAPES = ("rectangle", "polygon", "disc", "ellipse", "mesh")


class _MeshElsewhere(NamedTuple):
    vertices: int
    cells: int
    digest: str


@dataclass(frozen=True)
class Domain:
    description: Any  # as a problem file would give it
    boundary: Boundary
    vertices: Array  # the coarse mesh, level 0
    triangles: Array
    from_mesh: bool = False
    firedrake_mesh: Any = None
    has_curved_cells: bool = False  # in its file
    elsewhere: _MeshElsewhere | None = None  # if the first rank alone has the mesh

    def vertex_count(self, level: int) -> int:
        vertices, cells, _ = self.elsewhere or (len(self.vertices), len(self.triangles), "")
        boundary_edges = 2 * vertices - cells - 2  # Euler's formula
        return (cells * 4**level + boundary_edges * 2**level) // 2 + 1

    def level_with(self, vertices: int) -> int:
        """The first level that has at least so many vertices."""
        return next(level for level in range(99) if self.vertex_count(level) >= vertices)

    def with_mesh(self, vertices: Array, triangles: Array) -> Domain:
        return replace(self, vertices=vertices, triangles=triangles, elsewhere=None)

    def coarsened(self) -> Domain:
        """With cells twice as large. Raises InputError if the cells are too irregular for that."""
        return self.with_mesh(*coarsening.coarsened(self.vertices, self.triangles, self.boundary))

    @cached_property
    def digest(self) -> str:
        """Tells two mesh files apart by their triangles."""
        if self.elsewhere:
            return self.elsewhere.digest
        return _digest(self.vertices.astype("<f8"), self.triangles.astype("<i8"))

    @cached_property
    def outline_digest(self) -> str:
        boundary = self.boundary
        return _digest(boundary.knots.astype("<f4"), boundary.is_corner)


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def made_on_first_rank(comm: Any, make: Callable[[], Domain]) -> Domain:
    """The other ranks get all but the mesh, or the same error."""
    if comm is None or comm.size == 1:
        return make()
    from mongeampere.base.parallel import together  # it starts MPI

    own = rest = None
    with together(comm):
        if comm.rank == 0:
            own = make()
            counts = _MeshElsewhere(len(own.vertices), len(own.triangles), own.digest)
            empty = own.with_mesh(own.vertices[:0], own.triangles[:0])
            rest = replace(empty, firedrake_mesh=None, elsewhere=counts)
    rest = comm.bcast(rest)
    return own or rest


def make_domain(description: Any, folder: Path = Path()) -> Domain:
    """Check a description, as docs/problems.md defines it. Mesh files are relative to `folder`."""
    if isinstance(description, Domain):
        return description
    if isinstance(description, str):
        name = description.strip().lower()
        if name == "square":
            return _rectangle([[0, 0], [1, 1]], "square")
        if name in ("disc", "disk"):
            return _ellipse((0, 0), (1, 1), "disc")
        if is_mesh_name(name) or (":" not in name and os.path.isfile(folder / description)):  # noqa: PTH113
            description = {"mesh": description}
        elif ":" in name:
            description = parse_yaml(description)
        else:
            others = [f"{{{shape}: …}}" for shape in _SHAPES]
            raise unknown("domain", description, ["square", "disc", "FILE.msh", *others])
    if isinstance(description, Path | GivenMesh):
        description = {"mesh": description}

    keys = known_keys(description, (*_SHAPES, "corners", "corner_angle"))
    rule: dict[str, Any] = {
        key: keys.pop(key) for key in ("corners", "corner_angle") if key in keys
    }
    if len(keys) != 1:
        raise InputError(f"give exactly one of {', '.join(_SHAPES)}")
    ((shape, value),) = keys.items()
    if len(rule) > (shape in ("mesh", "polygon")):
        raise InputError("give either corners or corner_angle, and only with a mesh or a polygon")
    with located(value if shape == "mesh" and isinstance(value, str | Path) else shape):
        if shape == "mesh":
            readers = None if isinstance(value, GivenMesh) else runtime.ranks_of_command()
            return made_on_first_rank(readers, lambda: _mesh(value, rule, folder))
        if shape == "polygon":
            return _polygon(_points(value), rule)
        if shape == "rectangle":
            corners = _points(value)
            return _rectangle(corners, {shape: corners})
        return _round(shape, value)


def _points(value: object) -> list[list[float]]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"expected a list of points [[x, y], …], found {value!r}")
    if len(value) > limits.MOST_VERTICES:
        raise InputError(
            f"it has {len(value):,} points, and the limit is {limits.MOST_VERTICES:,}; "
            "keep fewer, and add `corners: []` if they sample a smooth curve"
        )
    return [list(quantities.point(item)) for item in value]


def _rectangle(corners: list[list[float]], description: Any) -> Domain:
    """A row of nearly square blocks, each cut along its diagonals."""
    if len(corners) != 2 or np.equal(corners[0], corners[1]).any():
        raise InputError("give two opposite corners [[x0, y0], [x1, y1]] that enclose an area")
    (x0, y0), (x1, y1) = np.sort(np.array(corners, dtype=float), axis=0)
    knots = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    limits.require_size(knots)
    limits.require_width(knots)
    aspect = (x1 - x0) / (y1 - y0)
    nx, ny = (int(np.clip(ratio + 0.501, 1, 64)) for ratio in (aspect, 1 / aspect))
    xs, ys = np.linspace(x0, x1, nx + 1), np.linspace(y0, y1, ny + 1)
    grid = np.array([(x, y) for y in ys for x in xs])
    lower_left = np.array([j * (nx + 1) + i for j in range(ny) for i in range(nx)])
    blocks = lower_left[:, None] + [0, 1, nx + 2, nx + 1]
    centres = np.repeat(len(grid) + np.arange(len(blocks)), 4)
    triangles = np.column_stack([blocks.ravel(), np.roll(blocks, -1, axis=1).ravel(), centres])
    vertices = np.vstack([grid, grid[blocks].mean(axis=1)])
    return Domain(description, Boundary.through(knots, np.full(4, True)), vertices, triangles)


def _round(shape: str, value: object) -> Domain:
    size = "radius" if shape == "disc" else "axes"
    keys = known_keys(value or {}, ("center", "centre", size))
    centre = quantities.point(keys.get("center", keys.get("centre", (0, 0))))
    if shape == "disc":
        radius = quantities.positive("radius", keys.get("radius", 1))
        return _ellipse(centre, (radius, radius), {shape: {"center": [*centre], size: radius}})
    with located("axes"):
        a, b = (quantities.positive("an axis", v) for v in quantities.point(keys.get("axes")))
    return _ellipse(centre, (a, b), {shape: {"center": [*centre], size: [a, b]}})


def _ellipse(centre: tuple[float, float], axes: tuple[float, float], description: Any) -> Domain:
    angles = np.arange(6) * np.pi / 3
    hexagon = np.column_stack([np.cos(angles), np.sin(angles)])
    circle = Boundary.through(hexagon, np.full(6, False))
    limits.require_size(np.array([centre, axes]))
    knots, controls = (points * axes + centre for points in (circle.knots, circle.controls))
    limits.require_width(knots)
    boundary = Boundary(knots, controls, circle.weights, circle.is_corner)
    return Domain(description, boundary, *meshing.fan(boundary))


def _polygon(points: list[list[float]], rule: dict[str, Any]) -> Domain:
    loop = np.array(points).reshape(-1, 2)
    if loop.any():
        limits.require_size(loop)
    if not loop.any() or len(loop := outline.distinct_vertices(loop)) < 3:
        raise InputError("it has fewer than three different vertices; give at least three")
    if cross(loop - loop[0], np.roll(loop, -1, axis=0) - loop[0]).sum() < 0:
        loop = np.roll(loop[::-1], 1, axis=0)
    loop = outline.distinct_vertices(rounding.without_dents(loop))  # filling a dent may join two
    outline.check_convex(loop)
    limits.require_width(loop)
    mark, rule = _corner_rule(rule)
    boundary = Boundary.through(loop, mark(loop) if mark else turning_angles(loop) > STRAIGHT)
    return Domain({"polygon": points, **rule}, boundary, *meshing.coarse_mesh(boundary))


def _mesh(source: Any, rule: dict[str, Any], folder: Path) -> Domain:
    if isinstance(source, GivenMesh):
        name, given = "<Firedrake mesh>", source
    elif isinstance(source, str | Path):
        path = (folder / os.path.expanduser(source)).resolve()  # noqa: PTH111
        name, given = str(path), read_mesh(path)
    else:
        raise InputError(f"expected the name of a mesh file, found {source!r}")
    mark, rule = _corner_rule(rule)
    boundary, vertices, triangles = shape_of(given, mark)
    is_curved = given.mesh is None and len(given.edge_nodes) > 0 and bool(boundary.curved)
    description = {"mesh": name, **rule}
    triangles = triangles.astype(np.int32)  # half the memory, and as large as PETSc's indices
    return Domain(description, boundary, vertices, triangles, True, given.mesh, is_curved)


def _corner_rule(rule: dict[str, Any]) -> tuple[Callable[[Array], Array] | None, dict[str, Any]]:
    """What marks a loop's corners by the user's rule, and that rule with its numbers read."""
    if "corners" in rule:
        given = rule["corners"]
        with located("corners"):
            points = [] if given is None or str(given).lower() == "none" else _points(given)
        return lambda loop: outline.match_corners(loop, points), {"corners": points}
    if "corner_angle" in rule:
        angle = quantities.positive("corner_angle", rule["corner_angle"])
        return lambda loop: np.degrees(turning_angles(loop)) > angle, {"corner_angle": angle}
    return None, {}
