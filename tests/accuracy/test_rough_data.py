"""Dirichlet problems with oscillating or singular data, against exact solutions."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from firedrake import COMM_WORLD
from scipy.integrate import cumulative_trapezoid

from mongeampere import InputError, Problem, SolveError, solve
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh.hierarchy import Hierarchy
from mongeampere.newton.grid_solver import State
from mongeampere.problem.fields import Formula
from mongeampere.scheme.right_hand_sides.sampling import CellSamples, sampled

RADII = np.sin(np.linspace(0, np.pi / 2, 20_001)) ** 2
POINTS = RADII[:, None] * np.c_[np.cos(np.arange(len(RADII))), np.sin(np.arange(len(RADII)))]


def error_of(solution, slopes):
    """On the unit disc, where u′(r)² is the mass inside r over π."""
    u = cumulative_trapezoid(slopes, RADII, initial=0)
    return abs(solution.probe(POINTS) - u + u[-1]).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "slope"),
    [
        (
            "1 + 0.95 cos(150 (x^2 + y^2))",
            lambda r: np.sqrt(r**2 + 0.95 * np.sin(150 * r**2) / 150),
        ),
        ("0.9 (1 + ux^2 + uy^2)^2", lambda r: r / np.sqrt(1 / 0.9 - r**2)),
        ("1/sqrt(1 - x^2 - y^2)", lambda r: np.sqrt(2 - 2 * np.sqrt(1 - r**2))),
        ("1/hypot(x, y)", lambda r: np.sqrt(2 * r)),
        (
            "1 + if(abs(hypot(x, y) - 0.5) < 0.002, 250, 0)",
            lambda r: np.sqrt(r**2 + 250 * (r.clip(0.498, 0.502) ** 2 - 0.498**2)),
        ),
    ],
)
def test_the_tolerance_is_met_and_the_estimate_holds(f, slope):
    solution = solve(Problem(f=f, g=0, domain="disc"), tol="0.1%")
    assert error_of(solution, slope(RADII)) < solution.record["estimated_error"]


@pytest.mark.slow
def test_a_curvature_that_coarse_meshes_cannot_bear():
    solution = solve(Problem(f="0.94 (1 + ux^2 + uy^2)^2", g=0, domain="disc"))
    error = error_of(solution, RADII / np.sqrt(1 / 0.94 - RADII**2))
    assert error < solution.record["estimated_error"] < 0.1


@pytest.mark.slow
def test_the_default_estimate_holds_where_eps_hides_a_slow_rate(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    thin = import_module("drawn").draw(6673, 39)  # a 20-gon of aspect 12
    solution = solve(Problem(**thin.given))
    assert abs(solution.probe(thin.points) - thin.values).max() < solution.record["estimated_error"]


def test_a_pole_of_finite_mass_converges():
    problem = Problem(f="1/hypot(x, y)", g=0, domain="disc")
    solutions = [solve(problem, level=level, estimate=level > 3) for level in (3, 5)]
    coarse, fine = (error_of(solution, np.sqrt(2 * RADII)) for solution in solutions)
    assert fine < coarse / 4 and fine < solutions[1].record["estimated_error"]


def test_a_quadrature_point_may_lie_on_a_pole():
    solution = solve(Problem(f="1/sqrt(abs(x - 1/8))", g=0), level=2, estimate=False)
    assert -1 < solution.record["umin"] < 0


@pytest.mark.parametrize(
    "f", ["1/abs(x - 0.3)", "1/abs(hypot(x, y) - 0.5)^1.5", "hypot(x - 0.2, y)^-2"]
)
def test_a_pole_of_infinite_mass_is_refused(f):
    with pytest.raises(InputError, match="infinite mass"):
        Problem(f=f, g=0, domain="disc")


@pytest.mark.slow
def test_the_estimate_holds_where_eps_has_taken_nearly_all_of_u():
    """A map of determinant 1 keeps u, so it goes with the triangle's area."""
    needle = solve(Problem(f=1, g=0, domain={"polygon": [[0, 0], [1, 0], [0.6, 0.002]]})).record
    plain = solve(
        Problem(f=1, g=0, domain={"polygon": [[0, 0], [1, 0], [0.6, 1]]}), tol="1%"
    ).record
    error = needle["umin"] - 0.002 * plain["umin"]
    assert -needle["umin"] < error < needle["estimated_error"] < 4 * error


@pytest.mark.parametrize("f", [0, 1e-9])
def test_no_mass_is_lost_where_there_is_none(f):
    record = solve(Problem(f=f, g="abs(x - 0.4)"), level=5).record
    assert record["mesh_error"] < 0.15


def test_a_failed_solve_at_another_eps_is_no_error_of_zero(monkeypatch):
    def fail(*_):
        raise SolveError("Newton did not converge")

    monkeypatch.setattr(State, "at_eps", fail)
    record = solve(Problem(f=0, g="abs(x - 1/2)"), level=5).record
    assert record["eps_error"] == pytest.approx(record["umax"] - record["umin"], rel=0.1)


def slopes_with_a_small_jump(place, factor):
    """For f = exp(3r²), times the factor inside this radius."""
    inner = (factor - 1) * np.expm1(3 * np.minimum(RADII, place) ** 2)
    return np.sqrt((np.expm1(3 * RADII**2) + inner) / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "place", "factor"),
    [
        ("if(hypot(x, y) < 0.7, 1.007, 1)", 0.7, 1.007),
        ("if(hypot(x, y) < 0.6, 1.005, 1)", 0.6, 1.005),
        ("(1.003 + 0.003 (0.7 - hypot(x, y))/|0.7 - hypot(x, y)|)", 0.7, 1.006),
        ("(1.003 + 0.003 tanh(1e9 (0.7 - hypot(x, y))))", 0.7, 1.006),
        ("if(hypot(x, y) < 0.7, 1.007, 1) (1 + 1e-14 u)", 0.7, 1.007),
    ],
)
def test_a_small_jump_on_a_steep_f(step, place, factor):
    solution = solve(Problem(f=f"exp(3 (x^2 + y^2)) {step}", g=0, domain="disc"), tol="0.001%")
    error = error_of(solution, slopes_with_a_small_jump(place, factor))
    assert error <= solution.record["estimated_error"] / 1.3 <= solution.record["tol"]


@pytest.mark.parametrize("jump", [1e-3, 1e-7])
def test_the_mass_of_a_jump_is_found_however_small_it_is(jump):
    """On a coarse mesh the rule alone misjudges the area of this disc by several per cent."""
    domain = make_domain("square")
    grid = Hierarchy(domain, 2, COMM_WORLD)[2]

    def mass(text):
        f = Formula(text)
        samples = CellSamples(f.values, f.switches, grid, 10_000)
        values = samples.corrected(sampled(f.values, grid, grid.rule.points))
        return grid.areas() @ values @ grid.rule.weights

    found = mass(f"1 + 9x + {jump} (hypot(x - 0.47, y - 0.52) < 0.2)") - mass("1 + 9x")
    assert found == pytest.approx(jump * np.pi * 0.04, rel=0.003)


def test_a_failure_at_the_largest_eps_leaves_the_whole_range_in_doubt(monkeypatch):
    def fails_below(state, eps, *others):
        if eps < 0.5:
            raise SolveError("Newton did not converge")
        return original(state, eps, *others)

    original = State.at_eps
    monkeypatch.setattr(State, "at_eps", fails_below)
    record = solve(Problem(f=1, g=0), eps=0.5, level=3).record
    assert record["eps_error"] >= 0.9 * (record["umax"] - record["umin"])
