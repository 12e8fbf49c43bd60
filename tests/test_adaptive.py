import numpy as np
import pytest
from scipy.optimize import linprog

from mongeampere import InputError, Problem, ToleranceNotReached, solve
from mongeampere.envelope import Envelope
from mongeampere.fem.grid import nodes_of


@pytest.mark.parametrize(("name", "eps", "target"), [("ex2", 1e-3, 3e-4), ("ex3", 1e-4, 4e-3)])
def test_adaptive_meshes_beat_the_papers_finest(name, eps, target):
    record = solve(Problem.example(name), eps=eps, adapt=True, max_vertices=20_000).record
    assert record["vertices"] <= 20_000 and record["Linferr"] <= target


@pytest.mark.parametrize("degree", [1, 2])
def test_curved_boundaries_stay_curved(degree):
    problem = Problem(u="-sqrt(1.1 - x^2 - y^2) + x^4", domain="disc")
    solution = solve(problem, degree=degree, adapt=True, max_vertices=1500)
    outline = nodes_of(solution.u)[solution.u.function_space().boundary_nodes("on_boundary")]
    assert len(outline) > 60 * degree
    np.testing.assert_allclose(np.hypot(*outline.T), 1, atol=1e-13)
    start = solve(problem, degree=degree, level=solution.record["level"])
    assert solution.record["superr"] < start.record["superr"] / 3


@pytest.mark.parametrize(
    ("u", "domain", "tol", "degree"),
    [
        ("-sqrt(2 - x^2 - y^2)", "square", 1e-3, None),
        ("-1/(1/sin(pi x) + 1/sin(pi y))", "square", 1e-2, 1),
        ("5 cosh(x + y/2) + (y - x/2)^2/500", "square", 1e-3, None),
        ("(x + y/3)^2/2", "disc", 1e-3, None),
        ("cosh(x) + (y + x/3)^2", "disc", 1e-3, None),
        ("exp((x^2 + y^2)/4)", {"polygon": [[0, 0], [2, 0.3], [0.8, 1.5]]}, 1e-3, 1),
    ],
)
def test_tolerance_is_met_and_estimated(u, domain, tol, degree):
    record = solve(Problem(u=u, domain=domain), tol=tol, degree=degree).record
    assert record["superr"] <= record["estimated_error"] <= min(tol, 10 * record["superr"])


def test_the_exact_solution_does_not_steer():
    known = solve(Problem(u="x^4 + y^2"), tol=1e-3, degree=1).record
    blind = solve(Problem(f="24x^2", g="x^4 + y^2"), tol=1e-3, degree=1).record
    assert blind["vertices"] == known["vertices"]
    assert blind["estimated_error"] == pytest.approx(known["estimated_error"], rel=1e-4)


def test_an_unreachable_tolerance_is_refused_with_the_solution():
    with pytest.raises(ToleranceNotReached, match="estimated error is") as caught:
        solve(Problem.example("ex3"), tol=1e-4, max_vertices=2000)
    record = caught.value.solution.record
    assert (
        record["vertices"] <= 2000
        and record["estimated_error"] > 1e-4
        and not record["tol_reached"]
    )


def test_no_tolerance_is_promised_without_a_convex_solution():
    with pytest.warns(UserWarning), pytest.raises(InputError, match="no convex function"):
        solve(Problem(f=1, g="sin(pi x)"), tol=1e-2)


def test_envelope_against_linear_programming():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(-1, 1, (2000, 2)), rng.normal(size=2000)
    values = values / 50 + (points**2).sum(axis=1)
    found = Envelope(points, values)(points)
    barycentric = np.vstack([points.T, np.ones(2000)])
    for i in range(0, 2000, 100):
        lowest = linprog(values, A_eq=barycentric, b_eq=[*points[i], 1]).fun
        assert found[i] == pytest.approx(lowest, abs=1e-7)


def test_convexify_lies_between_u_and_u_h():
    problem, options = Problem.example("ex3"), {"eps": 0.1, "level": 5}
    plain, convex = solve(problem, **options), solve(problem, convexify=True, **options)
    assert plain.record["Linferr"] > 0.1 and convex.record["Linferr"] < 1e-4
    assert (convex.u.dat.data_ro <= plain.u.dat.data_ro).all()


def test_a_convexified_solution_probes_as_a_convex_function():
    solution = solve(Problem(f="if(x < 0, 0, 1)", g=0, domain="disc"), level=3, convexify=True)
    a, b = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 300, 2))
    assert (
        solution.probe((a + b) / 2) <= (solution.probe(a) + solution.probe(b)) / 2 + 1e-13
    ).all()
    flat = solve(Problem(u="1 + x"), level=2, convexify=True)
    assert flat.record["superr"] < 1e-12
