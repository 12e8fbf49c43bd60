"""`tol` on problems that nobody manufactured, and its invariance under affine maps."""

import numpy as np
import pytest
from conftest import regular

from mongeampere import Problem, load, solve

# For f = 1 and g = 0, from Oliker and Prussner's geometric method; good to about 5e-5.
SQUARE = {
    (0.5, 0.5): -0.18561,
    (0.5, 0.25): -0.15257,
    (0.5, 0.1): -0.09066,
    (0.5, 0.02): -0.02840,
    (0.25, 0.25): -0.12854,
    (0.1, 0.1): -0.05536,
    (0.01, 0.01): -0.00560,
    (0.2, 0.01): -0.01471,
}
CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [np.eye(2), [[1, 2], [0, 1]], [[20, 0], [0, 1]]])
def test_parallelograms_are_the_square(matrix):
    area, image = np.linalg.det(matrix), np.transpose(matrix)
    solution = solve(Problem(f=1, g=0, domain={"polygon": CORNERS @ image}), tol=2e-3 * area)
    values = solution.probe(np.array(list(SQUARE)) @ image) / area
    assert values == pytest.approx(
        list(SQUARE.values()), abs=solution.record["estimated_error"] / area
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "domain", "point", "value"),
    [
        (1, {"polygon": [[0, 0], [3, 0], [4, 1]]}, (7 / 3, 1 / 3), -0.3085),
        (1, regular(12), (0, 0), -0.48733),
        ("if(x < 1/2, 4, 1/4)", "square", (0.5, 0.5), -0.25907),
    ],
)
def test_reference_values(f, domain, point, value):
    record = solve(Problem(f=f, g=0, domain=domain), tol=-0.015 * value, probes=[point]).record
    assert record["probes"] == pytest.approx([value], abs=record["estimated_error"])


@pytest.mark.slow
def test_an_affine_map_of_the_problem_maps_the_solution():
    points, matrix = np.array([[0.1, 0.2], [-0.5, 0.3], [0.8, 0]]), np.array([[6, 5], [1, 1]])
    s, t = "(x - 5y - 100)", "(6y - x + 100)"  # the inverse of p ↦ matrix·p + (100, 0)
    data = {"f": "1 + {s}^2 + if({t} > 0.1, 2, 0)", "g": "{s}^2/4 + {t}"}
    outline = np.array(regular(7)["polygon"])
    plain = {key: text.format(s="x", t="y") for key, text in data.items()}
    mapped = {key: text.format(s=s, t=t) for key, text in data.items()}
    expected = solve(Problem(**plain, domain={"polygon": outline}), tol=5e-3).probe(points)
    found = solve(Problem(**mapped, domain={"polygon": outline @ matrix.T + [100, 0]}), tol=5e-3)
    assert found.probe(points @ matrix.T + [100, 0]) == pytest.approx(expected, abs=5e-3)


def test_everything_comes_back_in_the_users_coordinates(tmp_path):
    domain = {"ellipse": {"center": [3, 1], "axes": [10, 0.2]}}
    solution = solve(Problem(u="((x - 3)/10)^2 + (5(y - 1))^2 - 1", domain=domain), tol=1e-3)
    record = solution.record
    assert (
        record["round_position"]
        and record["superr"] <= record["estimated_error"]
        and record["h"] > 0.5
    )
    solution.save(tmp_path / "u.csv")
    x, y, u, ux, uy = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(u, ((x - 3) / 10) ** 2 + 25 * (y - 1) ** 2 - 1, atol=1e-4)
    np.testing.assert_allclose([ux, uy], [(x - 3) / 50, 50 * (y - 1)], atol=1e-3)
    solution.save(tmp_path / "u.h5")
    assert load(tmp_path / "u.h5").probe([(8, 1)]) == pytest.approx([-0.75], abs=1e-4)
