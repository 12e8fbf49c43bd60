import numpy as np
import pytest
from conftest import disc, reals, write_mesh
from hypothesis import given

from mongeampere import InputError, Problem, solve
from mongeampere.geometry.domain import make_domain


def centre_value(domain, **options):
    return solve(Problem(f=1, g=0, domain=domain), probes=[(0, 0)], **options).record


def half_disc(occ):
    occ.intersect([(2, disc(occ))], [(2, occ.addRectangle(-2, 0, 0, 4, 2))])


@given(reals(-10, 10), reals(0.01, 3))
def test_projection_lands_on_the_ellipse(angle, radius):
    boundary = make_domain({"ellipse": {"center": [3, -1], "axes": [2, 0.1]}}).boundary
    on_curve = np.array([[3 + 2 * np.cos(angle), -1 + 0.1 * np.sin(angle)]])
    np.testing.assert_allclose(
        boundary.project([3, -1] + radius * (on_curve - [3, -1])), on_curve, atol=1e-11
    )


def test_disc_built_in_and_from_gmsh(tmp_path):
    for domain in ("disc", write_mesh(tmp_path / "fine.msh", disc, size=0.019)):
        found = centre_value(domain)
        assert 9000 < found["vertices"] < 13000 and found["corners"] == []
        assert found["probes"] == pytest.approx([-0.5], abs=1e-4)


def test_a_refined_gmsh_disc_stays_round(disc_file):
    assert centre_value(disc_file, level=2, degree=2)["probes"] == pytest.approx([-0.5], abs=1e-6)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": [1, 2]},
        {"groups": [2, 2], "reverse": True},
        {"groups": [1], "SaveAll": 1},
        {"ElementOrder": 2},
    ],
)
def test_gmsh_formats(tmp_path, disc_file, version, binary, options):
    path = write_mesh(tmp_path / "a.msh", disc, MshFileVersion=version, Binary=binary, **options)
    found, expected = make_domain(path), make_domain(disc_file)
    assert len(found.triangles) == len(expected.triangles)
    np.testing.assert_allclose(found.boundary.gauge(expected.boundary.sample(99)), 1, atol=1e-12)


def test_corners_are_found_and_can_be_overridden(tmp_path):
    path = write_mesh(tmp_path / "half.msh", half_disc, size=0.1)
    np.testing.assert_allclose(make_domain(path).boundary.corners, [[-1, 0], [1, 0]], atol=1e-9)
    assert len(make_domain({"mesh": path, "corners": [[1, 0.001]]}).boundary.corners) == 1
    assert len(make_domain({"mesh": path, "corner_angle": 100}).boundary.corners) == 0
    with pytest.raises(InputError, match="not a boundary vertex"):
        make_domain({"mesh": path, "corners": [[0, 0.5]]})
    problem = Problem(u="exp((x^2 + y^2)/2)", domain=path)
    coarse, fine = (solve(problem, level=level).record["Linferr"] for level in (0, 2))
    assert fine < coarse / 8


def test_a_stadium_has_no_corner_and_keeps_its_straight_sides(tmp_path):
    path = write_mesh(
        tmp_path / "s.msh", lambda occ: occ.addRectangle(0, 0, 0, 3, 1, roundedRadius=0.4), 0.1
    )
    boundary = make_domain(path).boundary
    points = boundary.sample(2000)
    distance = np.hypot(*(points - points.clip([0.4, 0.4], [2.6, 0.6])).T)
    assert len(boundary.corners) == 0 and abs(distance - 0.4).max() < 3e-4


def test_a_polygon_that_stands_for_a_disc():
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    polygon = np.column_stack([np.cos(angles), np.sin(angles)])
    found = centre_value({"polygon": polygon, "corners": []}, level=5)
    assert found["probes"] == pytest.approx([-0.5], abs=1e-3)


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda occ: occ.addBox(0, 0, 0, 1, 1, 1), {"dimension": 3}, "3D"),
        (lambda occ: occ.rotate([(2, disc(occ))], 0, 0, 0, 1, 0, 0, 0.3), {}, "not flat"),
        (disc, {"groups": [1]}, "Physical Surface"),
        (lambda occ: occ.cut([(2, disc(occ))], [(2, occ.addDisk(0, 0, 0, 0.3, 0.3))]), {}, "hole"),
        (
            lambda occ: occ.cut([(2, disc(occ))], [(2, occ.addRectangle(0, 0, 0, 2, 2))]),
            {},
            "not convex",
        ),
    ],
)
def test_bad_meshes(tmp_path, build, options, message):
    with pytest.raises(InputError, match=f"bad.msh.*{message}"):
        make_domain(write_mesh(tmp_path / "bad.msh", build, size=0.4, **options))


def test_a_truncated_mesh(tmp_path, disc_file):
    (tmp_path / "cut.msh").write_bytes(disc_file.read_bytes()[:-200])
    with pytest.raises(InputError, match="not a complete"):
        make_domain(tmp_path / "cut.msh")


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ("circle", "unknown domain"),
        ("missing.msh", "cannot read"),
        ({"polygon": [[0, 0], [2, 0], [1, 0.2], [1, 2]]}, r"not convex at \(1, 0.2\)"),
        ({"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "not convex"),
        (
            {"polygon": [[np.cos(k * 0.8 * np.pi), np.sin(k * 0.8 * np.pi)] for k in range(5)]},
            "crosses",
        ),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, "on one line"),
        ({"polygon": [[0, 0], [1, 1]]}, "three"),
        ("{polygon: [[0, 0], [1,5, 0], [0, 1]]}", "comma"),
        ({"rectangle": [[0, 0], [0, 1]]}, "area"),
        ({"disc": {"radius": -1}}, "positive"),
        ({"disc": {"radios": 1}}, "did you mean 'radius'"),
        ({"ellipse": {"axes": [1, 0]}}, "positive"),
    ],
)
def test_bad_domains(domain, message):
    with pytest.raises(InputError, match=message):
        make_domain(domain)
