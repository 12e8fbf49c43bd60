import numpy as np
import pytest

from mongeampere import InputError, Problem, ToleranceNotReached, solve
from mongeampere.geometry import remeshing
from mongeampere.geometry.remeshing import RemeshingFailed
from mongeampere.mesh.nodes import nodes_of


@pytest.mark.slow
@pytest.mark.parametrize(("name", "eps", "target"), [("ex2", 1e-3, 3e-4), ("ex3", 1e-4, 4e-3)])
def test_adaptive_meshes_beat_the_papers_finest(name, eps, target):
    record = solve(Problem.example(name), eps=eps, adapt=True, max_vertices=5000).record
    assert record["vertices"] <= 5000 and record["Linferr"] <= target


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_curved_boundaries_stay_curved(degree):
    problem = Problem(u="-sqrt(1.1 - x^2 - y^2) + x^4", domain="disc")
    solution = solve(problem, degree=degree, adapt=True, max_vertices=1500)
    outline = nodes_of(solution.u)[solution.u.function_space().boundary_nodes("on_boundary")]
    assert len(outline) > 60 * degree
    np.testing.assert_allclose(np.hypot(*outline.T), 1, atol=1e-13)
    start = solve(problem, degree=degree, level=solution.record["level"])
    assert solution.record["superr"] < start.record["superr"] / 3


@pytest.mark.slow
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
    assert blind["estimator"] == pytest.approx(known["estimator"], rel=1e-9)
    assert blind["estimated_error"] == pytest.approx(known["estimated_error"], rel=1e-3)


@pytest.mark.slow
def test_the_estimate_for_a_kink_takes_in_its_eps():
    """The first Newton step towards a smaller ε shows a hundredth of that error."""
    record = solve(Problem(u="abs(x - 0.34 + 0.14 y)", f=0), tol="0.1%").record
    assert record["superr"] <= record["estimated_error"] <= 5 * record["eps_error"]


@pytest.mark.slow
@pytest.mark.parametrize("budget", [150, 300])
def test_cubics_are_judged_within_a_small_budget(budget):
    with pytest.raises(ToleranceNotReached) as caught:
        solve(Problem.example("ex2"), tol=1e-9, degree=3, max_vertices=budget)
    record = caught.value.solution.record
    assert record["vertices"] <= budget and record["superr"] <= record["estimated_error"]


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


def test_a_share_of_the_range_and_the_same_mesh_each_time():
    first, second = (solve(Problem(f=100, g=0), tol=tol) for tol in ("3%", " 3 % "))
    record = first.record
    assert record["tol"] == pytest.approx(0.03 * (record["umax"] - record["umin"]))
    np.testing.assert_array_equal(nodes_of(first.u), nodes_of(second.u))


@pytest.mark.parametrize("failures", [1, 3])
def test_a_safer_mesh_follows_a_failure_of_mmg(monkeypatch, failures):
    calls, remeshed = [], remeshing.remeshed

    def failing_at_first(domain, metric):
        calls.append(abs(metric.stretch).max())
        if len(calls) <= failures:
            raise RemeshingFailed("Mmg failed")
        return remeshed(domain, metric)

    monkeypatch.setattr(remeshing, "remeshed", failing_at_first)
    record = solve(Problem.example("ex2"), adapt=True, max_vertices=400).record
    assert calls[1] < calls[0] and record["vertices"] > 250 and record["Linferr"] < 0.01
