"""Meshes as Gmsh and meshio write them, and what is made of their outlines."""

import sys

import meshio
import numpy as np
import pytest
from conftest import disc, regular, write_mesh

from mongeampere import InputError, Problem, solve
from mongeampere.base.arrays import cross
from mongeampere.geometry.domain import make_domain


def area(domain):
    points = domain.boundary.sample(20_000)
    return cross(points, np.roll(points, -1, axis=0)).sum() / 2


def polygon(occ, points):
    tags = [occ.addPoint(x, y, 0) for x, y in points]
    lines = [occ.addLine(a, b) for a, b in zip(tags, [*tags[1:], tags[0]], strict=True)]
    return occ.addPlaneSurface([occ.addCurveLoop(lines)])


def random_shape(occ, rng):
    """Straight, curved or mixed."""
    kind = rng.integers(4)
    if kind == 0:
        sides = rng.integers(3, 15)
        angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.7, sides)) / sides
        shape = polygon(occ, np.c_[np.cos(angles), rng.uniform(0.4, 1) * np.sin(angles)])
    elif kind == 1:
        shape = occ.addRectangle(-1, -0.7, 0, 2, 1.4, roundedRadius=rng.uniform(0.1, 0.65))
    else:
        shape = occ.addDisk(0, 0, 0, 1, 1 if kind == 2 else rng.uniform(0.15, 0.9))
    shapes = [(2, shape)]
    if kind and (cut := rng.integers(3)):
        depth = rng.uniform(0.03, 0.9)
        flat, round_ = (-2, -2, 0, 3 - depth, 4), (-1 - depth, 0.1, 0, 2, 2)
        knife = occ.addRectangle(*flat) if cut == 1 else occ.addDisk(*round_)
        shapes, _ = occ.intersect(shapes, [(2, knife)])
    occ.rotate(shapes, 0, 0, 0, 0, 0, 1, rng.uniform(0, 7))
    return occ.getMass(*shapes[0])


def kinks(model):
    """The points of the geometry with the angles between its own tangents there."""
    leaving = {}
    for _, curve in model.getEntities(1):
        for sign, place in zip((1, -1), model.getParametrizationBounds(1, curve), strict=True):
            point = tuple(np.round(model.getValue(1, curve, place)[:2], 6) + 0)
            tangent = sign * complex(*model.getDerivative(1, curve, place)[:2])
            leaving.setdefault(point, []).append(tangent)
    return {point: abs(np.angle(-a / b, deg=True)) for point, (a, b) in leaving.items()}


FILES = [
    ("a.msh", {"MshFileVersion": 4.1}),
    ("a.msh", {"MshFileVersion": 4.1, "Binary": 1, "SaveParametric": 1, "groups": [2]}),
    ("a.msh", {"MshFileVersion": 4.0, "SaveParametric": 1}),
    ("a.msh", {"MshFileVersion": 2.2, "SaveParametric": 1}),
    ("a.msh", {"MshFileVersion": 2.2, "Binary": 1, "FirstNodeTag": 7}),
    ("a.msh", {"MshFileVersion": 1}),
    ("a.vtk", {}),
]


@pytest.mark.parametrize("seed", range(70))
def test_random_shapes_get_their_true_corners(tmp_path, seed):
    rng, truth = np.random.default_rng([12, seed]), {}

    def build(occ):
        truth["area"] = random_shape(occ, rng)
        occ.synchronize()
        truth["kinks"] = kinks(sys.modules["gmsh"].model)

    name, options = FILES[seed % len(FILES)]
    order = int(rng.integers(1, 3 if name == "a.vtk" else 5))
    cells = {"RecombineAll": rng.integers(2), "SecondOrderIncomplete": rng.integers(2)}
    size = rng.uniform(0.04, 0.1 if order == 1 else 0.25)
    path = write_mesh(tmp_path / name, build, size, ElementOrder=order, **cells, **options)
    domain = make_domain(str(path))
    found = {tuple(corner) for corner in np.round(domain.boundary.corners, 6) + 0}
    assert found == {point for point, angle in truth["kinks"].items() if angle > 0.1}
    assert area(domain) == pytest.approx(truth["area"], rel=2e-3)


def test_second_order_nodes_make_a_circle_of_seven_edges(tmp_path):
    path = write_mesh(tmp_path / "a.msh", disc, size=0.9, ElementOrder=2)
    mesh = meshio.read(path)
    meshio.write_points_cells(
        tmp_path / "a.vtu", mesh.points, {"triangle6": mesh.cells_dict["triangle6"]}
    )
    for file in (path, tmp_path / "a.vtu"):
        record = solve(Problem(f=1, g=0, domain=file), probes=[(0, 0)]).record
        assert record["corners"] == [] and record["probes"] == pytest.approx([-0.5], abs=3e-3)


def test_rounded_corners_are_no_corners(tmp_path):
    path = write_mesh(
        tmp_path / "a.msh", lambda occ: occ.addRectangle(-1, -1, 0, 2, 2, roundedRadius=0.2), 0.25
    )
    record = solve(Problem(u="exp((x^2 + y^2)/20)", domain=path), level=3).record
    assert record["corners"] == [] and record["Linferr"] < 3e-5


@pytest.fixture(scope="module")
def triangle(tmp_path_factory):
    path = tmp_path_factory.mktemp("triangle") / "a.msh"
    mesh = meshio.read(write_mesh(path, lambda occ: polygon(occ, [(0, 0), (3, 1), (1, 2)]), 0.23))
    return meshio.Mesh(mesh.points, {"triangle": mesh.cells_dict["triangle"]})


@pytest.mark.parametrize(
    "suffix", ["vtu", "vtk", "xdmf", "mesh", "stl", "obj", "off", "ply", "inp", "med", "bdf", "dat"]
)
def test_what_meshio_writes(tmp_path, triangle, suffix):
    meshio.write(tmp_path / f"a.{suffix}", triangle)
    domain = make_domain(str(tmp_path / f"a.{suffix}"))
    assert len(domain.triangles) == len(triangle.cells[0].data)
    np.testing.assert_allclose(domain.boundary.corners, [(0, 0), (3, 1), (1, 2)], atol=1e-6)


@pytest.mark.parametrize("suffix", ["unv", "mesh", "inp", "bdf", "stl", "su2"])
def test_what_else_gmsh_writes(tmp_path, suffix):
    domain = make_domain(str(write_mesh(tmp_path / f"a.{suffix}", disc)))
    assert not len(domain.boundary.corners) and area(domain) == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize(
    "rounded",
    [
        lambda p: p.round(6),
        lambda p: p.round(4),
        lambda p: p.astype(np.float32).astype(float),
        lambda p: np.vectorize(lambda v: float(f"{v:.6g}"))(p + np.array([20, 0, 0])),
    ],
)
def test_rounded_coordinates_are_no_dent(tmp_path, triangle, rounded):
    meshio.write_points_cells(tmp_path / "a.vtu", rounded(triangle.points), triangle.cells)
    domain = make_domain(tmp_path / "a.vtu")
    assert len(domain.boundary.corners) == 3 and not domain.boundary.curved
    assert area(domain) == pytest.approx(2.5, rel=1e-7)


def test_a_true_dent_is_refused_and_a_rounded_polygon_is_not(tmp_path, triangle):
    points = triangle.points.round(6)
    points[5] += 1e-4 * (points.mean(axis=0) - points[5])
    meshio.write_points_cells(tmp_path / "a.vtu", points, triangle.cells)
    with pytest.raises(InputError, match="not convex"):
        make_domain(tmp_path / "a.vtu")
    circle = make_domain({"polygon": np.round(regular(2000)["polygon"], 4)})
    assert area(circle) == pytest.approx(np.pi, rel=2e-4)


def test_a_flat_cut_and_a_thin_ellipse_in_files_that_know_no_geometry(tmp_path):
    def cut(occ):
        occ.intersect([(2, disc(occ))], [(2, occ.addRectangle(-2, -2, 0, 2.95, 4))])

    for build, corners in ((cut, 2), (lambda occ: occ.addDisk(0, 0, 0, 2, 0.3), 0)):
        path = write_mesh(tmp_path / "a.msh", build, 0.2, MshFileVersion=2.2, groups=[2])
        assert len(make_domain(path).boundary.corners) == corners


SQUARE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n6\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n8 0 0 0\n9 2 1 0\n$EndNodes
$Elements\n3\n1 1 2 1 1 1 2\n2 2 0 1 2 3\n3 2 0 8 9 4\n$EndElements
$ElementData\n1\n"part"\n1\n0\n3\n0\n1\n2\n2 1\n3 2\n$EndElementData
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_untagged_cells_with_data_and_repeated_vertices(tmp_path, encoding):
    (tmp_path / "mesh").write_bytes(SQUARE.replace("\n", "\r\n").encode(encoding))
    domain = make_domain(str(tmp_path / "mesh"))
    assert len(domain.vertices) == len(domain.boundary.corners) == 4


def test_quadrilaterals_are_solved(tmp_path):
    path = write_mesh(tmp_path / "a.msh", disc, size=0.1, RecombineAll=1)
    assert solve(Problem(f=1, g=0, domain=path)).probe([(0, 0)]) == pytest.approx([-0.5], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("a.msh", "Point(1) = {0, 0, 0};", "does not start like a mesh"),
        ("a.geo", "Point(1) = {0, 0, 0};", "geometry and no mesh"),
        ("a.txt", "0 0", "cannot tell its format"),
        ("a.vtu", "<VTKFile", "cannot read it as vtu"),
        ("a.msh", SQUARE[:60], r"ends inside \$Nodes"),
        ("a.msh", SQUARE.partition("$Elements")[0], r"no \$Elements"),
        ("a.msh", SQUARE.replace("2.2", "5.0"), "format 5"),
        ("a.msh", SQUARE.replace("2 2 0 0", "2 2,0 0 0"), r"\$Nodes is damaged"),
        ("a.msh", SQUARE.replace("8 9 4", "8 9"), r"\$Elements is damaged"),
        ("a.msh", SQUARE.replace("8 9 4", "8 9 5"), "does not list"),
        ("a.msh", SQUARE.replace("3 2 0 8", "3 34 0 8"), "type 34"),
    ],
)
def test_a_file_that_cannot_be_read_gets_its_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        make_domain(str(tmp_path / name))


@pytest.mark.parametrize(
    "suffix",
    ["off", "ply", "dat", "nas", "mdpa", "msh", "wkt", "mesh", "obj", "inp", "vtk", "post"],
)
def test_a_truncated_file_is_refused(tmp_path, triangle, suffix):
    path = tmp_path / f"a.{suffix}"
    meshio.write(path, triangle)
    whole = path.read_bytes()
    for share in (0.02, 0.2, 0.45, 0.7, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError):
            make_domain(str(path))
