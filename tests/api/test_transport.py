"""Optimal transport against maps that are known."""

import json
import re

import firedrake as fd
import matplotlib.image
import numpy as np
import pytest
from conftest import MONGEAMPERE, mpiexec, run
from PIL import Image

from mongeampere import InputError, ToleranceNotReached, load, transport
from mongeampere.mesh.nodes import nodes_of
from mongeampere.problem.fields import Determinant, Formula

pytestmark = pytest.mark.filterwarnings("ignore:the map")
POINTS = np.random.default_rng(0).random((3000, 2))
Q = "((1/(256π³) + 1/(32π) - Z²/(8π)) cos(8π Z) + Z sin(8π Z)/(32π²))"
U = Formula(f"(x² + y²)/2 + 4 {Q.replace('Z', 'x')} {Q.replace('Z', 'y')}")


def nodal_error(result, exact):
    return np.hypot(*(result.gradient.dat.data_ro - exact(nodes_of(result.u))).T).max()


def in_x(places, images):
    return lambda p: np.column_stack([np.interp(p[:, 0], places, images), p[:, 1]])


def rms(result, exact, points=POINTS):
    return np.sqrt(((result.map(points) - exact(points)) ** 2).sum(axis=1).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degree", "level", "rate", "most"), [(1, 6, 1.85, 2e-4), (2, 5, 2.8, 3e-5), (3, 5, 3.5, 3e-6)]
)
def test_the_square_example_of_benamou_froese_and_oberman(degree, level, rate, most):
    given = {
        "source": lambda x, y: Determinant(U).values(np.column_stack([x, y])),
        "domain": {"rectangle": [[-0.5, -0.5], [0.5, 0.5]]},
    }
    results = [
        transport(**given, degree=degree, level=k, estimate=False) for k in (level - 1, level)
    ]
    coarse, fine = (nodal_error(result, U.gradient) for result in results)
    assert fine < most and np.log2(coarse / fine) > rate
    assert results[1].record["linear_solver"] == "multigrid"
    assert np.ptp(results[1].u.dat.data_ro - U.values(nodes_of(results[1].u))) < most


@pytest.mark.slow
def test_products_and_their_cost():
    result = transport(target="(1 + x)(1 + y)", level=4, degree=2)
    record = result.record
    errors = np.hypot(*(result.map(POINTS) - (np.sqrt(1 + 3 * POINTS) - 1)).T)
    assert errors.max() < record["estimated_error"] < 1e-4
    assert abs(record["cost"] - 1 / 135) < record["cost_error"] < 1e-6
    assert record["folded"] == 0 and abs(fd.assemble(result.u * fd.dx)) < 1e-12


@pytest.mark.slow
def test_radial_densities():
    result = transport(source="1 + x^2 + y^2", domain="disc", level=4, degree=2)
    assert nodal_error(result, lambda p: p * np.sqrt((2 + (p**2).sum(1)[:, None]) / 3)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("size", [1e-4, 1, 1e5])
def test_two_ellipses(size):
    onto = {"ellipse": {"axes": [0.2 * size, size], "center": [3 * size, 0]}}
    result = transport(domain={"ellipse": {"axes": [2, 0.3]}}, onto=onto, level=3)
    assert nodal_error(result, lambda p: size * (p * [0.1, 1 / 0.3] + [3, 0])) < 1e-10 * size


@pytest.mark.slow
@pytest.mark.parametrize("onto", ["disc", {"polygon": [[0, 0], [3, 0], [4, 1], [1, 2], [0, 1]]}])
def test_the_reverse_map_is_the_inverse(onto):
    there, back = (
        transport(source="2 + sin(x)", target="1 + x^2", onto=onto),
        transport(source="1 + x^2", target="2 + sin(x)", domain=onto, onto="square"),
    )
    points = 0.05 + 0.9 * POINTS
    assert abs(back.map(there.map(points)) - points).max() < 3e-3
    costs = [(each.record["cost"], each.record["cost_error"]) for each in (there, back)]
    assert abs(costs[0][0] - costs[1][0]) < costs[0][1] + costs[1][1] < 0.01 * costs[0][0]


def test_a_target_with_a_jump_of_100():
    result = transport(target="if(x < 1/2, 1, 100)", probes=[(0.5, 0.3)])
    record = result.record
    assert record["reversed"] and not record["folded"]
    assert rms(result, in_x([0, 1 / 101, 1], [0, 0.5, 1])) < record["rms_error"] < 0.03
    assert record["probes"][0] == pytest.approx([0.7475, 0.3], abs=1e-3)
    assert np.diff(result.probe([(0.4, 0.5), (0.6, 0.5)])) == pytest.approx(0.2 * 0.7475, abs=1e-3)


@pytest.mark.slow
def test_a_smooth_peak_as_the_target_is_hardly_blurred():
    ends = np.linspace(0, 1, 4001)
    masses = np.cumsum(0.05 + np.exp(-(((ends - 0.4) / 0.06) ** 2)))
    result = transport(source="if(x < 1/2, 1, 2)", target="0.05 + exp(-((x - 0.4)/0.06)^2)")
    exact = in_x(np.interp(masses / masses[-1], [0, 1 / 3, 1], [0, 0.5, 1]), ends)
    assert not result.record["reversed"] and rms(result, exact) < 4e-3


@pytest.mark.slow
def test_a_source_that_vanishes_onto_a_target_that_jumps():
    with pytest.warns(UserWarning, match="turns .* cells over"):
        result = transport(source="if(abs(x - 1/2) < 0.1, 0, 1)", target="if(x < 1/2, 1, 3)")
    exact = in_x([0, 0.2, 0.4, 0.6, 1], [0, 0.5, 2 / 3, 2 / 3, 1])
    assert rms(result, exact, POINTS[abs(POINTS[:, 0] - 0.5) > 0.1]) < 0.01
    assert result.record["folded"] > 0 and not result.record["reversed"]


@pytest.mark.parametrize("kind", ["array", "a.npy", "a.png", "sixteen.png", "colour.tif"])
def test_an_image_is_upright_and_white_is_dense(tmp_path, kind):
    pixels = np.array([[180, 180, 180], [60, 60, 60]], dtype=np.uint8)
    np.save(tmp_path / "a.npy", pixels)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    Image.fromarray(pixels.astype(np.uint16) * 250).save(tmp_path / "sixteen.png")
    Image.fromarray(pixels).convert("RGB").save(tmp_path / "colour.tif")
    source = pixels if kind == "array" else str(tmp_path / kind)
    image = transport(source=source, level=4, estimate=False).map([(0.3, 0.25)])
    assert image[0] == pytest.approx([0.3, 0.125], abs=0.01)  # the other way up it is 0.375


@pytest.mark.slow
def test_between_two_pictures_and_back():
    rng = np.random.default_rng(5)
    factors = rng.uniform(0.25, 1, (4, 8))
    source, target = (np.outer(factors[k + 1], factors[k])[::-1] for k in (0, 2))
    result = transport(source=source, target=target, level=6)
    sums, ends = np.pad(factors.cumsum(1).T / factors.sum(1), ((1, 0), (0, 0))).T, np.arange(9) / 8

    def exact(points):
        shares = [np.interp(points[:, k], ends, sums[k]) for k in (0, 1)]
        return np.column_stack([np.interp(shares[k], sums[2 + k], ends) for k in (0, 1)])

    assert rms(result, exact) < min(1.5e-3, result.record["rms_error"])
    np.testing.assert_allclose(result.inverse(result.map(POINTS)), POINTS, atol=1e-9)
    assert result.map((0.3, 0.2)) == pytest.approx(result.map([(0.3, 0.2)]))
    with pytest.raises(InputError, match="outside"):
        result.inverse([(0.5, 1.5)])


@pytest.mark.slow
def test_a_target_picture_with_steep_edges():
    target = np.array([[1, 1, 60, 60, 1]])
    result = transport(source=np.array([[0, 1, 1, 0]]), target=target, level=6)
    exact = in_x(0.25 + np.r_[0, target.cumsum()] / target.sum() / 2, np.arange(6) / 5)
    points = POINTS[abs(POINTS[:, 0] - 0.5) < 0.25]
    assert rms(result, exact, points) < result.record["rms_error"] < 0.1
    assert result.record["linear_solver"] == "multigrid"


@pytest.mark.slow
def test_a_picture_onto_itself_stays():
    picture = np.random.default_rng(1).uniform(0.05, 1, (37, 53))
    assert nodal_error(transport(source=picture, target=picture, level=5), lambda p: p) < 1e-9


@pytest.mark.slow
def test_what_lies_outside_the_domain_has_no_mass():
    y, x = np.mgrid[-1:1:90j, -1:1:90j]
    for outside in (np.nan, 0, 50):
        result = transport(source=np.where(x**2 + y**2 < 1.03, 1, outside), domain="disc", level=3)
        assert nodal_error(result, lambda p: p) < 1e-9


def test_no_lit_pixel_slips_past_the_estimate():
    picture = np.zeros((700, 700))
    picture[201, 333] = 1  # its corners go to those of the square
    result = transport(source=picture, level=4)
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    error = np.hypot(*(result.map((corners + np.array([333, 498])) / 700) - corners).T).max()
    assert 0.3 < error < result.record["estimated_error"]


@pytest.mark.slow
def test_a_floor_and_a_function_as_the_target():
    mesh = fd.UnitSquareMesh(2, 2)
    ramp = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(
        1 + fd.SpatialCoordinate(mesh)[0]
    )
    images = [
        transport(**given, level=4, estimate=False).map([(0.4, 0.6)])[0]
        for given in ({"target": ramp}, {"target": np.array([[0, 4]]), "floor": 0.25})
    ]
    assert images[0] == pytest.approx([2.2**0.5 - 1, 0.6], abs=1e-3)
    assert images[1] == pytest.approx([0.625, 0.6], abs=1e-3)


@pytest.mark.slow
def test_tol_and_adapt():
    given, exact = {"target": "(1 + x)(1 + y)"}, lambda p: np.sqrt(1 + 3 * p) - 1
    assert nodal_error(transport(**given, tol=1e-5), exact) < 1e-5
    adapted = transport(**given, adapt=True, max_vertices=700)
    assert nodal_error(adapted, exact) < adapted.record["estimated_error"] < 5e-3
    with pytest.raises(ToleranceNotReached):
        transport(**given, tol=1e-9, max_vertices=600)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (dict.fromkeys(["source", "target"], "max(|x - 0.5| - 0.1, 0)"), "target vanishes.*floor"),
        (dict.fromkeys(["source", "target"], np.array([[1, 0], [1, 1]])), "neither support"),
        ({"target": "x - 0.1"}, "target is negative.*floor"),
        ({"source": "x - 0.1"}, "source is negative"),
        ({"source": 0}, "0 everywhere"),
        ({"source": "log(x - 0.5)"}, "source is not finite"),
        ({"source": "1 + ux"}, "only the f"),
        ({"source": "missing.png"}, "cannot read"),
        ({"source": np.ones((4, 4, 3))}, "colour image"),
        ({"onto": {"polygon": [[0, 0], [2, 0], [1, 0.2], [1, 2]]}}, "onto.*not convex"),
        ({"floor": 2}, "fraction"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        transport(**given)


@pytest.mark.slow
def test_the_command_and_its_outputs_on_two_ranks(tmp_path):
    given = {"source": "1 + y", "target": "if(x < 0, 1, 5)", "onto": "disc", "level": 5}
    flags = [f"--{key}={value}" for key, value in given.items()] + ["--probe", "0.3,0.2", "--json"]
    outputs = ["--output=map.csv", "--output=map.pvd", "--output=map.h5", "--plot=map.png"]
    serial = transport(**given, probes=[(0.3, 0.2)]).record
    done = run([*mpiexec(2), *MONGEAMPERE, "transport", *flags, *outputs], cwd=tmp_path)
    record = json.loads(done.stdout)
    for key, share in {"cost": 1e-2, "folded": 1e-2, "rms_error": 0.1}.items():  # the last samples
        assert record[key] == pytest.approx(serial[key], rel=share), key
    np.testing.assert_allclose(record["probes"], serial["probes"], atol=1e-5)

    table = np.loadtxt(tmp_path / "map.csv", delimiter=",", skiprows=1)
    loaded = load(tmp_path / "map.h5")
    np.testing.assert_allclose(loaded.map(table[:, :2]), table[:, 3:], atol=1e-9)
    loaded.plot(tmp_path / "again.png")
    pictures = [matplotlib.image.imread(tmp_path / name) for name in ("map.png", "again.png")]
    assert abs(pictures[0] - pictures[1]).mean() < 1e-4 and (tmp_path / "map.pvd").exists()


def test_the_summary(command):
    printed = command("transport", "--target=1+x", "--probe=0.4,0.6", "--level=5")
    assert re.search(r"T\(0.4,0.6\) +\(0\.483\d*, 0\.600\d*\) ± 0\.000", printed)
