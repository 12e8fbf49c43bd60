"""Polygons with blunt corners, against values from Oliker and Prussner's geometric method."""

import numpy as np
import pytest
from conftest import regular
from strategies import changed, solved

from mongeampere import Problem, SolveError, solve
from mongeampere.geometry.domain import make_domain

NORMS = ("Linferr", "L2err", "H1err")


def centre(domain, point=(0, 0), **options):
    problem = Problem(f=1, g=0, domain=domain)
    return solve(problem, estimate=False, probes=[point], **options).record


@pytest.mark.parametrize(
    ("domain", "value"),
    [
        (regular(6), -0.44532),
        (regular(12), -0.48733),
        (regular(40), -0.49898),
        (regular(300), -0.5),
        ({**regular(300), "corners": []}, -0.5),
        (regular(3000), -0.5),
    ],
    ids=["6", "12", "40", "300", "300 on a curve", "3000"],
)
def test_the_default_solve_on_regular_polygons(domain, value):
    found = centre(domain)
    assert found["probes"] == pytest.approx([value], rel=0.003)
    assert "stalled" not in found["linear_solver"]


@pytest.mark.slow
@pytest.mark.parametrize("sides", [7, 8])  # the last that is pinned, and the first that is not
def test_adaptive_and_uniform_meshes_agree(sides):
    adapted = centre(regular(sides), adapt=True, max_vertices=600, degree=2)
    assert centre(regular(sides))["probes"] == pytest.approx(adapted["probes"], rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "level"), [(1, 4), (2, 3), (3, 2)])
def test_the_12_gon_has_the_squares_rates(degree, level):
    problem = Problem(u="exp((x^2 + y^2)/2)", domain=regular(12))
    coarse, fine = (solve(problem, degree=degree, level=level + k).record for k in (0, 1))
    largest, *rates = (np.log2(coarse[norm] / fine[norm]) for norm in NORMS)
    assert largest > degree + 0.7 and rates == pytest.approx([degree + 1, degree], abs=0.08)


def test_a_false_corner_does_little_harm():
    square = [[0, 0], [0.5, 0], [1, 0], [1, 1], [0, 1]]
    false = centre({"polygon": square, "corners": square}, (0.5, 0.5), level=6)
    assert false["probes"] == pytest.approx([-0.18561], rel=0.006)
    circle = regular(20)
    false = centre({**circle, "corners": circle["polygon"][::5]})
    assert false["probes"] == pytest.approx([-0.5], rel=0.001)


def thin(sides, aspect, seed):
    angles = 2 * np.pi * (np.arange(sides) + np.random.default_rng(seed).uniform(0, 0.8, sides))
    return np.column_stack([aspect * np.cos(angles / sides), np.sin(angles / sides)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the estimated error")
@pytest.mark.parametrize(("sides", "aspect"), [(7, 20), (12, 25), (20, 18)])
def test_thin_polygons_have_no_false_modes(sides, aspect):
    """By affine invariance u is that of the round polygon, times the aspect."""
    points = 0.95 * thin(sides, 1, sides)
    found, expected = (
        solve(Problem(f=1, g=0, domain={"polygon": thin(sides, a, sides)}), estimate=False).probe(
            np.vstack([[0, 0], points * [a, 1]])
        )
        / a
        for a in (aspect, 1)
    )
    assert abs(found - expected).max() < 0.05 * -expected[0]


@pytest.mark.slow
def test_a_weight_with_which_newton_fails_is_weakened():
    domain = {"polygon": thin(8, 30, 1)}
    problem, level = Problem(f=1, g=0, domain=domain), make_domain(domain).level_with(5000)
    with pytest.raises(SolveError):
        solved(problem, level, changed(weight_powers=(1.0,)))
    weakened = solved(problem, level, changed(weight_powers=(1.0, 0.5)))
    assert weakened.step_1.weight_power == 0.5
    assert weakened.range_of_u == pytest.approx(solved(problem, level).range_of_u, rel=0.01)
