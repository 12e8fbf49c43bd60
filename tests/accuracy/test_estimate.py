"""The estimate of a solve that is not told u, against errors that are known."""

import warnings
from functools import cache

import firedrake as fd
import numpy as np
import pytest
from conftest import regular

from mongeampere import InputError, Problem, solve
from mongeampere.solution.summary import summarise

U, F = "exp((x^2 + y^2)/2)", "(1 + x^2 + y^2) exp(x^2 + y^2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ("square", {}),
        ("square", {"level": 0}),
        ("square", {"level": 4, "degree": 2}),
        ("disc", {"level": 2, "degree": 3}),
        (regular(9), {"adapt": True, "max_vertices": 2500}),
        (lambda: fd.UnitDiskMesh(2), {}),
        (lambda: fd.UnitDiskMesh(4), {"degree": 2}),
        (lambda: fd.UnitSquareMesh(40, 30), {}),
    ],
)
def test_every_kind_of_solve_states_its_error(domain, options):
    domain = domain() if callable(domain) else domain
    known = solve(Problem(u=U, domain=domain), **options).record
    blind = solve(Problem(f=F, g=U, domain=domain), **options).record
    assert "estimated_error" not in known
    assert blind["estimated_error"] == blind["mesh_error"] + blind["eps_error"]
    most = 3 * 2 ** (options.get("degree", 1) + 1)  # it allows for a rate of only 1
    assert 0.95 * known["superr"] <= blind["estimated_error"] <= most * known["superr"]


def test_a_thin_ellipse_gets_a_warning_about_eps():
    with pytest.warns(UserWarning, match="mostly from ε"):
        found = solve(Problem(f=1, g=0, domain={"ellipse": {"axes": [10, 0.2]}})).record
    error = found["umin"] + 1
    assert 0.05 < error < found["eps_error"] < 3 * error and found["mesh_error"] < error / 10
    assert "lower eps" in found["warnings"][0]


def test_the_hemisphere_gets_a_warning_about_the_mesh():
    with pytest.warns(UserWarning, match="add --tol 0.1%.*raise the level"):
        solution = solve(Problem(f="1/(1 - x^2 - y^2)^2", g=0, domain="disc"))
    x = 1 - np.geomspace(1e-4, 1, 200)
    error = abs(solution.probe(np.c_[x, 0 * x]) + np.sqrt(1 - x**2)).max()
    assert error < solution.record["mesh_error"] < 5 * error


@pytest.mark.parametrize("data", [{"f": 1, "g": 0}, {"f": 0, "g": 3}, {"f": 0, "g": 0}])
def test_an_accurate_solve_gets_no_warning(data):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the estimated error")
        assert solve(Problem(**data, domain="disc"), level=5).record["warnings"] == []


@cache
def a_record():
    return solve(Problem(f=1, g=0), level=1).record


def test_it_can_be_switched_off_and_changes_no_value():
    problem = Problem(f=1, g=0)
    with_it, without = (solve(problem, level=5, estimate=on) for on in (True, False))
    assert "estimated_error" not in without.record
    assert (with_it.u.dat.data_ro == without.u.dat.data_ro).all()
    with pytest.raises(InputError, match="estimate"):
        solve(problem, tol=0.1, estimate=False)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (-0.48733219, 0.0032, "-0.487 ± 0.004"),
        (-0.48733219, 0.00095, "-0.487 ± 0.001"),
        (0.49999, 2e-4, "0.5000 ± 0.0002"),
        (-1e-9, 0.02, "0.00 ± 0.02"),
        (12345.678, 230, "1.23e+4 ± 3e+2"),
    ],
)
def test_the_summary_has_no_more_digits_than_the_estimate_supports(value, error, shown):
    record = {**a_record(), "probes": [value], "estimated_error": error}
    assert f"u(p)       {shown}\n" in summarise(record, ["p"])
