"""f = 1 on polygons, against the exact solution over the whole domain."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from conftest import regular

from mongeampere import Problem, solve

Scherk = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/scherk.py"))["Scherk"]
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
CATALAN = 0.915965594177219


def test_the_exact_solution():
    assert Scherk(SQUARE).at(np.zeros(1, complex))[1] == pytest.approx(-2 * CATALAN / np.pi**2)
    exact = Scherk([[0, 0], [4, 0], [2.5, 0.8], [1.8, 0.8]])
    steps = 1e-4 * np.random.default_rng(0).normal(size=(30, 2)) @ [1, 1j]
    points, values = exact.at(0.3 + 0.2j + np.r_[steps, -steps])
    x, y = (points - points.mean(axis=0)).T
    xx, xy, yy, *_ = np.linalg.lstsq(np.c_[x * x / 2, x * y, y * y / 2, x, y, 1 + 0 * x], values)[0]
    assert xx * yy - xy**2 == pytest.approx(1, abs=1e-3)
    assert abs(exact.at((1 - 1e-9) * np.exp(1j * np.arange(50)))[1]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "corners", [SQUARE, regular(6)["polygon"], [[0, 0], [9, 1], [10, 2], [2, 1.5]]]
)
def test_a_tighter_tolerance_is_met_and_is_no_worse(corners):
    points, values = Scherk(corners).sample(6000)
    errors = []
    for tol in ("2%", "0.2%"):
        solution = solve(Problem(f=1, g=0, domain={"polygon": corners}), tol=tol)
        errors.append(abs(solution.probe(points) - values).max())
        assert errors[-1] <= solution.record["estimated_error"] <= 6 * errors[-1]
    assert errors[1] < errors[0] and solution.record["vertices"] < 5000


@pytest.mark.slow
def test_five_digits():
    corners = [[0, 0], [3, 0.2], [3, 0.9], [0, 2]]
    points, values = Scherk(corners).sample(6000)
    solution = solve(Problem(f=1, g=0, domain={"polygon": corners}), tol="0.001%")
    error, record = abs(solution.probe(points) - values).max(), solution.record
    assert error <= record["estimated_error"] <= min(8 * error, 1e-5 * abs(values).max())
    assert record["vertices"] < 12_000 and record["newton_steps"] <= 10


@pytest.mark.slow
def test_cubics_go_on_from_the_meshes_of_a_start():
    points, values = Scherk(SQUARE).sample(3000)
    first = solve(Problem(f=1, g=0), tol="0.1%", degree=3)
    second = solve(Problem(f=1.01, g=0), tol="0.1%", start=first)
    assert second.record["vertices"] == first.record["vertices"]
    assert second.record["newton_steps"] < first.record["newton_steps"]
    error = abs(second.probe(points) - 1.01**0.5 * values).max()
    assert error <= second.record["estimated_error"] <= second.record["tol"]
