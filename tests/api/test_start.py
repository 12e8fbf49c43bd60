"""A start changes the time that a solve takes, and its answer only within the tolerances."""

import gc
import runpy
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import psutil
import pytest
from conftest import mpiexec, regular, run

from mongeampere import InputError, Problem, load, solve, transport
from mongeampere.scheme.operators import Operators

pytestmark = pytest.mark.filterwarnings("ignore:the map")
slow = pytest.mark.slow
POINTS = 0.1 + 0.55 * np.random.default_rng(0).random((200, 2))


def assert_same(warm, cold, within=1e-5):
    values = [each.probe(POINTS) for each in (warm, cold)]
    assert np.abs(np.subtract(*values)).max() <= within * np.ptp(values[1])


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ({"f": "1 + {t} x^2", "g": "{t} x + y^2"}, {"level": 5}),
        pytest.param({"f": "{t}", "g": 0, "domain": regular(7)}, {"level": 4}, marks=slow),
        pytest.param({"f": "{t} (1 + ux^2) exp(u)", "g": 0, "domain": "disc"}, {}, marks=slow),
        pytest.param(
            {"f": "{t} + y", "g": 0, "domain": "disc"}, {"degree": 2, "level": 4}, marks=slow
        ),
        pytest.param({"f": 0, "g": "|x - 0.4*{t}|"}, {"level": 5}, marks=slow),
    ],
)
def test_the_answer_is_that_of_a_solve_from_nothing(given, options):
    def problem(t):
        return Problem(**{k: v.format(t=t) if isinstance(v, str) else v for k, v in given.items()})

    first = solve(problem(1), **options)
    kept, record = first.u.dat.data_ro.copy(), dict(first.record)
    second = solve(problem(1.01), start=first, **options)
    warm, cold = solve(problem(1.02), start=second, **options), solve(problem(1.02), **options)
    assert_same(warm, cold)
    assert warm.record["estimated_error"] == pytest.approx(cold.record["estimated_error"], rel=0.1)
    assert warm.u.function_space().mesh() is first.u.function_space().mesh()
    assert (first.u.dat.data_ro == kept).all() and first.record == record


def test_a_good_start_saves_steps_and_a_poor_one_does_no_harm():
    problem = Problem(f="1 + x", g=0)
    cold, near = (solve(each, level=5) for each in (problem, Problem(f="1.01 + x", g=0)))
    assert solve(problem, level=5, start=near).record["newton_steps"] < cold.record["newton_steps"]
    for other, options in (
        (Problem(f=0, g="1e6 |x - y|"), {"level": 5}),
        (Problem(f=1e-12, g=0), {"level": 2, "eps": 0.1}),
        (Problem(f="1 + ux^2", g=0), {"level": 5, "estimate": False}),
        (problem, {"level": 5}),
    ):
        assert_same(solve(problem, level=5, start=solve(other, **options)), cold)


def test_a_start_from_a_file_or_on_a_mesh_that_has_moved(tmp_path):
    first, problem = solve(Problem(f=1, g=0), level=5), Problem(f=1.01, g=0)
    first.save(tmp_path / "u.h5")
    first.u.function_space().mesh().coordinates.dat.data[:] *= 2
    moved, cold = solve(problem, level=5, start=first), solve(problem, level=5)
    loaded = solve(problem, level=5, start=load(tmp_path / "u.h5"))
    assert_same(moved, cold)
    assert_same(loaded, cold)
    assert loaded.record["newton_steps"] < cold.record["newton_steps"]


@slow
@pytest.mark.parametrize("on_its_mesh", [False, True])
def test_functions_and_expressions_are_read_anew_at_each_step(on_its_mesh):
    mesh, t = fd.UnitSquareMesh(24, 24), fd.Constant(1)
    f, x = fd.Function(fd.FunctionSpace(mesh, "CG", 1)), fd.SpatialCoordinate(mesh)[0]
    domain, solution = mesh if on_its_mesh else "square", None
    for step in range(5):
        if step == 4 and not on_its_mesh:
            mesh.coordinates.dat.data[:] *= 1.5
        problem = Problem(f=f.interpolate(1 + x * t.assign(1 + step / 50)) * t, g=0, domain=domain)
        solution = solve(problem, start=solution)
    formula = Problem(f="1.08 (1 + 1.08x)", g=0, domain=domain)
    assert_same(solution, solve(formula))


@slow
def test_with_a_tolerance_it_goes_on_from_the_adapted_mesh():
    first = solve(Problem(f=1, g=0), tol="0.3%")
    second = solve(Problem(f=1.01, g=0), tol="0.35%", start=first)
    assert [second.record[key] for key in ("vertices", "eps")] == [
        first.record["vertices"],
        first.record["eps"],
    ]
    finer = solve(Problem(f=1.01, g=0), tol="0.05%", start=second)
    for each in (second, finer):
        assert (
            abs(each.probe([(0.5, 0.5)])[0] + 0.18561344 * 1.01**0.5)
            < each.record["estimated_error"]
        )


@slow
def test_a_mesh_that_a_kink_has_left_is_not_trusted():
    solution, sizes = None, []
    for place in (0.3, 0.301, 0.305, 0.32, 0.38, 0.46):
        solution = solve(Problem(f=0, g=f"|x - {place} - 0.1y|"), tol="1%", start=solution)
        error = abs(solution.probe(POINTS) - abs(POINTS @ [1, -0.1] - place)).max()
        assert error < solution.record["estimated_error"]
        sizes.append(solution.record["vertices"])
    assert max(sizes) < 4 * sizes[0]


@slow
def test_adapt_makes_one_new_mesh():
    options = {"adapt": True, "max_vertices": 800}
    first = solve(Problem(f=1, g=0), **options)
    second = solve(Problem(f=1.01, g=0), start=first, **options)
    assert len(second.record["history"]) == 2 < len(first.record["history"])
    assert_same(second, solve(Problem(f=1.01, g=0), **options), within=0.02)


@slow
@pytest.mark.parametrize(
    ("given", "options", "within"),
    [
        (lambda t: {"source": f"1 + {t} x y", "target": "1 + y"}, {"level": 5}, 1e-5),
        (lambda t: {"target": f"if(x < 0.5, {3 * t}, 1)"}, {"level": 5}, 1e-5),
        (
            lambda t: {"source": [[1, 2 * t], [3, 1]], "target": [[2, 1], [1, t]]},
            {"level": 5},
            1e-3,
        ),
        (lambda t: {"source": f"if(x < 0.4, {3 * t}, 1)"}, {"tol": "0.5%"}, 1e-2),
    ],
)
def test_transport(given, options, within):
    result = None
    for t in (1, 1.01, 1.02):
        data = {k: np.array(v) if isinstance(v, list) else v for k, v in given(t).items()}
        result = transport(**data, start=result, **options)
    assert result.map(POINTS) == pytest.approx(transport(**data, **options).map(POINTS), abs=within)


def test_a_warning_points_at_the_caller():
    with pytest.warns(UserWarning) as caught:
        solve(Problem(f=1, g=0), level=1)
        transport(source="1 + 9x", level=1)
    assert {each.filename for each in caught} == {__file__}


def test_what_cannot_start_a_solve_is_refused_with_the_cause():
    square, mapped = solve(Problem(f=1, g=0), level=1), transport(level=1)
    for call, cause in (
        (lambda: solve(Problem(f=1, g=0, domain="disc"), start=square), "another domain"),
        (lambda: solve(Problem(f=1, g=0), degree=2, start=square), "give degree=1"),
        (lambda: solve(Problem(f=1, g=0), start=square.u), "give a result of solve"),
        (lambda: solve(Problem(f=1, g=0), start=mapped), "give a result of solve"),
        (lambda: transport(start=square), "give a result of transport"),
        (lambda: transport(onto="disc", start=mapped), "onto another domain"),
    ):
        with pytest.raises(InputError, match=f"start: .*{cause}"):
            call()


def test_unrelated_solutions_do_not_hold_their_matrices():
    def operators():
        gc.collect()
        return sum(type(each) is Operators for each in gc.get_objects())

    kept = [solve(Problem(f=1, g=0), level=2)]
    before = operators()
    kept += [solve(Problem(f=f, g=0), level=2) for f in (2, 3)]
    assert operators() == before


@slow
def test_the_memory_is_flat():
    solution, used = None, []
    for step in range(150):
        f = 1 + np.sin(step / 20) / 5 if step < 3 else 1 + solution.u**2
        solution = solve(Problem(f=f, g=0), level=5, start=solution, estimate=step % 10 == 0)
        if step in (49, 149):
            gc.collect()
            used.append(psutil.Process().memory_info().rss / 1e6)
    assert used[1] < used[0] + 15


@slow
def test_on_two_ranks():
    code = """
from mongeampere import Problem, solve
for options in ({"level": 5}, {"tol": "1%"}):
    solution = None
    for t in (1, 1.01, 1.02, 1.03):
        f = t + 1e-9 * solution.u if solution and "level" in options else t
        solution = solve(Problem(f=f, g=0), start=solution, **options)
    warm, cold = (s.record for s in (solution, solve(Problem(f=t, g=0), **options)))
    assert abs(warm["umin"] - cold["umin"]) < warm.get("tol", 1e-6)
    assert warm["newton_steps"] <= cold["newton_steps"]
"""
    run([*mpiexec(2), sys.executable, "-c", code])


@slow
def test_the_eigenvalue_of_the_disc(tmp_path, monkeypatch):
    """The reference is from the radial equation."""
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(Path(__file__).parents[2] / "examples/eigenvalue.py")
    assert names["eigenvalue"] == pytest.approx(7.490039, abs=5e-5)


@slow
@pytest.mark.parametrize(("tol", "degree"), [("0.02%", 2), ("0.01%", 3), (1e-3, 2), (2e-5, 3)])
def test_a_tight_tolerance_takes_cubics(tol, degree):
    assert solve(Problem(f="1 + x^2", g=0, domain="disc"), tol=tol).record["degree"] == degree


@slow
def test_a_first_mesh_that_only_quadratics_can_afford_keeps_them():
    problem = Problem(f=1, g=0, domain="disc")
    assert solve(problem, tol="0.01%", level=6).record["degree"] == 2


@pytest.mark.parametrize(
    "options", [{"level": 4}, {"adapt": True, "max_vertices": 200}, {"tol": "5%"}]
)
def test_a_misspelt_solver_option_is_refused_beside_a_start_too(options):
    problem = Problem(f=1, g=0)
    earlier = solve(problem, **options)
    with pytest.raises(InputError, match="did not use the solver option pc_tpye"):
        solve(problem, start=earlier, solver_parameters={"pc_tpye": "lu"}, **options)
