import logging

import numpy as np
import pytest

from mongeampere import InputError, Problem, solve
from mongeampere.linear import presets
from mongeampere.newton import iteration, patches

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


def test_multigrid_falls_back_to_lu_and_says_so(monkeypatch, caplog):
    expected = record("ex4", level=5)
    monkeypatch.setitem(presets.JACOBIAN_MULTIGRID, "ksp_max_it", 0)
    monkeypatch.setitem(presets.POISSON_MULTIGRID, "ksp_max_it", 1)
    monkeypatch.setattr(logging.getLogger("mongeampere"), "propagate", True)
    found = record("ex4", level=5)
    assert (
        found["linear_solver"].startswith("lu, after")
        and "Poisson problem; using LU" in caplog.text
    )
    assert found["Linferr"] == pytest.approx(expected["Linferr"], rel=1e-5)


@pytest.mark.parametrize(
    "options", [{"ksp_rtoll": 0.1}, {"pc_type": "lux"}, {"ksp": {"rtol": "a"}}]
)
def test_bad_solver_options_are_named(options):
    with pytest.raises(InputError, match="solver option"):
        record("ex1", level=5, solver_parameters=options)


@pytest.fixture
def all_grids_large(monkeypatch):
    """Returns a list that gets an entry for each step on a patch."""
    monkeypatch.setattr(iteration, "_LARGE_FOR_MULTIGRID", 0)
    monkeypatch.setattr(iteration, "_LARGE_FOR_LU", 0)
    steps, solution = [], patches._Patch.solution
    monkeypatch.setattr(patches._Patch, "solution", lambda *a: steps.append(1) or solution(*a))
    return steps


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ex2", "ex4"])
def test_a_settled_patch_saves_steps_and_keeps_the_solution(all_grids_large, name):
    tight = record(name, level=6, newton_tol=1e-9, solver_parameters={"pc_type": "lu"})
    plain = record(name, level=6, solver_parameters={"mg_levels_ksp_gmres_restart": 2})
    assert not all_grids_large  # a user's options meet the solver that they were written for
    quick = record(name, level=6)
    assert all_grids_large
    assert quick["newton_steps"] < plain["newton_steps"]
    assert [quick[norm] for norm in NORMS] == pytest.approx([tight[n] for n in NORMS], rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("step", [np.nan, 1e3])
def test_a_patch_that_goes_astray_is_undone(all_grids_large, monkeypatch, step):
    monkeypatch.setattr(patches._Patch, "solution", lambda patch, _: np.full(len(patch.own), step))
    astray = record("ex2", level=5)
    monkeypatch.setattr(patches, "eliminate", lambda *_: None)
    without = record("ex2", level=5)
    assert [astray[key] for key in NORMS] == [without[key] for key in NORMS]


def test_old_factors_keep_the_solution_and_may_fail(all_grids_large, monkeypatch):
    options = {"level": 3, "degree": 2, "eps": 1e-5}
    fresh = record("ex4", **options, newton_tol=1e-9, solver_parameters={"pc_type": "lu"})
    ageing = record("ex4", **options)
    assert ageing["krylov_steps"] > ageing["newton_steps"]
    monkeypatch.setitem(presets.LAGGED_LU, "ksp_max_it", 1)
    for found in (ageing, record("ex4", **options)):
        assert [found[n] for n in NORMS] == pytest.approx([fresh[n] for n in NORMS], rel=2e-5)
