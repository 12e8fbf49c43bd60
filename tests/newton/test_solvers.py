import logging

import pytest

from mongeampere import InputError, Problem, solve
from mongeampere.linear import presets

NORMS = ("Linferr", "L2err", "H1err")


def record(name, **options):
    return solve(Problem.example(name), **options).record


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ex1", "ex2", "ex3", "ex4"])
def test_fast_path_agrees_with_tight_lu(name):
    fast = record(name, eps=2**-11, level=6)
    tight = record(name, eps=2**-11, level=6, newton_tol=1e-9, solver_parameters={"pc_type": "lu"})
    assert (fast["linear_solver"], tight["linear_solver"]) == ("multigrid", "lu")
    for norm in NORMS:
        assert fast[norm] == pytest.approx(tight[norm], rel=2e-5)


def test_step_2_falls_back_to_lu_and_says_so(monkeypatch, caplog):
    expected = record("ex4", level=5)
    monkeypatch.setitem(presets.POISSON_MULTIGRID, "ksp_max_it", 1)
    monkeypatch.setattr(logging.getLogger("mongeampere"), "propagate", True)
    found = record("ex4", level=5)
    assert "Poisson problem; using LU" in caplog.text
    assert found["Linferr"] == pytest.approx(expected["Linferr"], rel=1e-5)


@pytest.mark.parametrize(
    "options", [{"ksp_rtoll": 0.1}, {"pc_type": "lux"}, {"ksp": {"rtol": "a"}}]
)
def test_bad_solver_options_are_named(options):
    with pytest.raises(InputError, match="solver option"):
        record("ex1", level=5, solver_parameters=options)
