"""Solutions against mathematics and against independent reference values."""

import numpy as np
import pytest

from mongeampere import Problem, SolveError, solve
from mongeampere.drivers import for_study
from mongeampere.drivers.dirichlet import DirichletCase
from mongeampere.mesh.nodes import nodes_of
from mongeampere.problem.settings import Settings
from mongeampere.study.publish.errata import ex3_bound

SMOOTH = "exp((x^2 + y^2)/2)"
TRIANGLE = {"polygon": [[0, 0], [1, 0.3], [0.2, 1]]}
ELLIPSE = {"ellipse": {"center": [0.1, 0], "axes": [1, 0.5]}}
NORMS = ("Linferr", "L2err", "H1err")


def record(name, **options):
    return solve(Problem.example(name), **options).record


def rates(problem, levels, **options):
    records = [solve(problem, level=level, **options).record for level in levels]
    slopes = {n: -np.polyfit(levels, np.log2([r[n] for r in records]), 1)[0] for n in NORMS}
    return slopes, records[-1]


@pytest.mark.slow
# From two independent implementations, one in Firedrake and one in SciPy.
@pytest.mark.parametrize(
    ("name", "eps", "expected"),
    [
        ("ex1", 1e-3, (3.02e-5, 1.05e-5, 3.076e-3)),
        ("ex2", 1e-3, (7.36e-3, 1.32e-4, 4.88e-2)),
        ("ex3", 2**-2, (1.9935e-1,)),
        ("ex3", 2**-4, (8.4994e-2,)),
        ("ex4", 2**-1, (1.0844e-1,)),
        ("ex4", 2**-6, (3.0654e-3,)),
        ("ex4", 2**-11, (1.1656e-3,)),
    ],
)
def test_reference_values(name, eps, expected):
    found = record(name, eps=eps, level=7)
    assert (found["h"], found["vertices"], found["linear_solver"]) == (2**-7, 33025, "multigrid")
    for norm, value, tolerance in zip(NORMS, expected, (0.002, 0.02, 0.02), strict=False):
        assert found[norm] == pytest.approx(value, rel=tolerance)
    if name == "ex3":
        assert found["Linferr"] < ex3_bound(eps)


def test_rates_of_the_examples():
    first, second = (rates(Problem.example(name), [4, 5, 6])[0] for name in ("ex1", "ex2"))
    assert 1 < first.pop("Linferr") < 2
    assert list(first.values()) == pytest.approx([2, 1], abs=0.1)
    assert list(second.values()) == pytest.approx([0.5, 1.5, 0.5], abs=0.1)


@pytest.mark.slow
def test_h1_rate_at_the_kink():
    slopes, _ = rates(Problem.example("ex3"), [5, 6, 7])
    assert slopes["H1err"] == pytest.approx(1 / 4, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("domain", ["square", TRIANGLE], ids=["square", "triangle"])
def test_h1_rate_is_the_degree(domain, degree):
    slopes, _ = rates(Problem(u=SMOOTH, domain=domain), [3, 4, 5], degree=degree)
    assert slopes["H1err"] == pytest.approx(degree, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["disc", ELLIPSE], ids=["disc", "ellipse"])
def test_rates_on_curved_domains(domain):
    errors = []
    for degree, least in ((1, 1.7), (2, 2.5), (3, 3.5)):
        slopes, finest = rates(Problem(u=SMOOTH, domain=domain), [3, 4, 5], degree=degree)
        assert slopes["Linferr"] > least
        errors.append(finest["Linferr"])
    assert errors == sorted(errors, reverse=True)


def test_half_is_the_poisson_problem():
    u = "sin(x) exp(y) + (x^4 + y^4)/6"  # not convex; Δu = 2 (x² + y²)
    with pytest.warns(UserWarning, match="not convex"):
        solution = solve(Problem(f="(x^2 + y^2)^2", g=u), eps=0.5, level=4, degree=2)
    x, y = nodes_of(solution.u).T
    exact = np.sin(x) * np.exp(y) + (x**4 + y**4) / 6
    assert abs(solution.u.dat.data_ro - exact).max() < 2e-5


def test_regularised_solutions_decrease_to_u():
    problem = Problem.example("ex4")
    solutions = [solve(problem, eps=eps, level=6).u for eps in (0.5, 0.25, 0.1)]
    values = [u.dat.data_ro for u in solutions] + [problem._data.u.values(nodes_of(solutions[0]))]
    assert np.diff(values, axis=0).max() < 1e-3  # the discretisation error
    assert np.diff(values, axis=0).min(axis=1).max() < -1e-2


def test_eps_has_no_effect_up_to_the_papers_threshold():
    # |D²u|² = f ((1 − ε)² + ε²) / (ε (1 − ε)) at ε = 1/10.
    problem = Problem(u="9x^2 + y^2")
    below, above = (solve(problem, eps=eps, level=2, degree=2).record for eps in (0.099, 0.11))
    assert below["superr"] < 1e-9 and below["edge_share"] == 0
    assert above["superr"] > 1e-4 and above["edge_share"] > 0.5


@pytest.mark.parametrize("domain", ["square", TRIANGLE, ELLIPSE])
def test_an_affine_function_passes_through(domain):
    plain, tilted = (
        solve(Problem(f="1 + x^2", g=g, domain=domain), level=3, estimate=False).u
        for g in ("x^2", "x^2 + 7 - 300x + 5y")
    )
    x, y = nodes_of(plain).T
    np.testing.assert_allclose(
        tilted.dat.data_ro - plain.dat.data_ro, 7 - 300 * x + 5 * y, atol=1e-9
    )


def test_a_rotation_rotates_u():
    rotation = np.array([[0.8, -0.6], [0.6, 0.8]])
    corners, points = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0.3, 0.4], [0.9, 0.2]])
    plain = solve(Problem(f="1 + x", g="y^2"), level=5).probe(points)
    domain = {"polygon": (corners @ rotation.T)[::-1]}
    turned = solve(Problem(f="1 + 0.8x + 0.6y", g="(0.8y - 0.6x)^2", domain=domain), level=5)
    np.testing.assert_allclose(turned.probe(points @ rotation.T), plain, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["rectangle", "disc"])
def test_relative_error_is_free_of_scale_and_place(shape):
    def relative_error(size=1, offset=0, height=1):
        s, t = (f"(({name} - {offset})/{size})" for name in "xy")
        domain = {"rectangle": [[offset] * 2, [offset + size] * 2]}
        if shape == "disc":
            domain = {"disc": {"center": [offset] * 2, "radius": size}}
        problem = Problem(u=f"-{height} sqrt(2 - {s}^2 - {t}^2)", domain=domain)
        return solve(problem, level=5).record["Linferr"] / height

    expected = relative_error()
    for change in (
        {"size": 1e3},
        {"size": 1e-3},
        {"offset": 1e6},
        {"height": 1e6},
        {"height": 1e-6},
    ):
        assert relative_error(**change) == pytest.approx(expected, rel=1e-4), change


def test_flat_region_converges():
    slopes, finest = rates(Problem(u="max(hypot(x - 0.5, y - 0.5) - 0.2, 0)^2/2"), [4, 5, 6])
    assert slopes["Linferr"] > 1 and finest["Linferr"] < 2e-4


def test_discontinuous_f_converges():
    slopes, finest = rates(Problem(u="if(x < 0.4, 1, 5) (x - 0.4)^2 + y^2"), [4, 5, 6])
    assert slopes["H1err"] > 0.9 and finest["Linferr"] < 5e-3


@pytest.mark.parametrize("g", [0, "3 + x - 2y"])
def test_affine_solutions_are_exact(g):
    assert solve(Problem(u=g, domain="disc"), level=5).record["superr"] < 1e-13


@pytest.mark.slow
def test_order_and_batching_change_no_bit():
    problem = Problem.example("ex3")
    case = DirichletCase(problem._data, Settings(eps=0.5, level=6))
    for eps in (0.1, 0.001, 0.01):
        batched = list(for_study.on_levels(case, eps, range(7)))[6].u.dat.data_ro
    assert (batched == solve(problem, eps=0.01, level=6).u.dat.data_ro).all()


@pytest.mark.parametrize(
    "options",
    [
        {"snes_max_it": 1},
        {"snes_type": "ksponly"},
        {"snes_convergence_test": "skip", "snes_max_it": 1},
        {"snes_linesearch_damping": 1e-9, "snes_max_it": 5},
    ],
)
def test_no_convergence_is_an_error(options):
    with pytest.raises(SolveError, match="did not converge"):
        record("ex4", level=2, solver_parameters=options)
