import numpy as np
import pytest
from scipy.optimize import linprog

from mongeampere import Problem, solve
from mongeampere.solution.envelope import Envelope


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
