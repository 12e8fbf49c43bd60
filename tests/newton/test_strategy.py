"""The table of strategies, and that each of its fallbacks takes over when it should."""

import itertools
import logging
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from firedrake.petsc import PETSc
from strategies import as_if_large, changed, errors, solved

from mongeampere import Problem, SolveError
from mongeampere.linear import presets
from mongeampere.newton import patches, run
from mongeampere.newton.strategy import Kind, LinearSolver, Step2, strategy_for

SMALL, LARGE = Kind(vertices=2000, unknowns=4000), Kind(vertices=10**6, unknowns=2 * 10**6)
TRANSPORT = {"is_policy_iteration": False, "is_oblique": True}
ANISOTROPIC = {"is_anisotropic": True, "has_coarser_level": False}
SWITCHES = [name for name, value in vars(SMALL).items() if isinstance(value, bool)]


def all_kinds(**fixed):
    for size, values in itertools.product(
        (SMALL, LARGE), itertools.product((False, True), repeat=len(SWITCHES))
    ):
        yield replace(size, **dict(zip(SWITCHES, values, strict=True)) | fixed)


def first_solver(kind):
    strategy = strategy_for(kind)
    return strategy.exact_steps or (*strategy.multigrid, *strategy.direct)[0]


@pytest.mark.parametrize(
    ("kind", "options", "name"),
    [
        (SMALL, presets.JACOBIAN_MULTIGRID, "multigrid"),
        (LARGE, presets.GCR_MULTIGRID, "multigrid"),
        (replace(SMALL, has_coarser_level=False), presets.LU, "lu"),
        (replace(LARGE, has_coarser_level=False), presets.LAGGED_LU, "lu"),
        (replace(SMALL, has_guess=True), presets.SMALL_LAGGED_LU, "lu"),
        (replace(SMALL, has_guess=True, ranks=2), presets.LAGGED_LU, "lu"),
        (replace(LARGE, has_guess=True), presets.GCR_MULTIGRID, "multigrid"),
        (replace(SMALL, **ANISOTROPIC), presets.LEFT_LAGGED_LU, "lu"),
        (replace(LARGE, **TRANSPORT), presets.LIGHT_MULTIGRID, "multigrid"),
        (replace(SMALL, **TRANSPORT, **ANISOTROPIC), presets.LU, "lu"),
        (replace(LARGE, user_options={"pc_type": "gamg"}), presets.LU, "gamg"),
    ],
)
def test_what_is_tried_first(kind, options, name):
    assert (first_solver(kind).options, strategy_for(kind).name) == (options, name)


def test_every_strategy_ends_in_fresh_factors():
    for kind in all_kinds():
        last = strategy_for(kind).direct[-1]
        assert last.options["pc_type"] == "lu" and not last.lags_factors


def test_a_users_options_meet_the_solver_that_they_were_written_for():
    plain = presets.JACOBIAN_MULTIGRID, presets.LU, presets.LU_IN_GMRES
    for kind in all_kinds(user_options={"ksp_rtol": 1e-3}):
        strategy = strategy_for(kind)
        assert strategy.exact_steps is None
        for linear in (*strategy.multigrid, *strategy.direct):
            assert linear.options in plain and not (linear.starts_on_patch or linear.lags_factors)


def test_lu_for_the_user_means_lu_in_both_steps():
    for kind in all_kinds(user_options={"pc_type": "lu"}):
        strategy = strategy_for(kind)
        assert not strategy.multigrid and strategy.step_2 is not Step2.MULTIGRID


@pytest.mark.parametrize("preset", ["GCR_MULTIGRID", "JACOBIAN_MULTIGRID", "LAGGED_LU"])
def test_another_solver_takes_over_from_one_that_stalls(preset):
    problem, options = Problem.example("ex4"), {"level": 4, "tolerance": 0.1}
    stalling = LinearSolver({**getattr(presets, preset), "pc_type": "none", "ksp_max_it": 1})
    with pytest.raises(SolveError, match="DIVERGED_LINEAR_SOLVE"):
        solved(problem, strategy=changed(direct=(stalling,)), **options)
    rescued = solved(
        problem, strategy=changed(direct=(stalling, LinearSolver(presets.LU))), **options
    )
    assert errors(problem, rescued) == pytest.approx(
        errors(problem, solved(problem, **options)), rel=0.02
    )


def test_lu_takes_over_from_multigrid_and_says_so(monkeypatch, caplog):
    def without_krylov_steps(kind):
        strategy = strategy_for(kind)
        stalling = [replace(s, options=s.options | {"ksp_max_it": 0}) for s in strategy.multigrid]
        return replace(strategy, multigrid=tuple(stalling))

    monkeypatch.setattr(logging.getLogger("mongeampere"), "propagate", True)
    problem = Problem.example("ex4")
    state = solved(problem, 5, without_krylov_steps)
    assert state.step_1.linear_solver == "lu, after multigrid stalled"
    assert "multigrid stalled on 2113 vertices" in caplog.text
    assert errors(problem, state) == pytest.approx(errors(problem, solved(problem, 5)), rel=2e-5)


def test_a_second_line_search_begins_again():
    problem, hopeless = Problem.example("ex4"), presets.NEWTON | {"snes_linesearch_damping": -1}
    state = solved(
        problem, 3, changed(line_searches=(hopeless | {"snes_max_it": 2}, presets.NEWTON))
    )
    usual = solved(problem, 3)
    assert state.step_1.steps > usual.step_1.steps
    assert (state.u.dat.data_ro == usual.u.dat.data_ro).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ex2", "ex4"])
def test_a_patch_saves_steps_and_keeps_the_solution(name):
    problem = Problem.example(name)
    tight = solved(problem, 6, changed(multigrid=()), tolerance=1e-9)
    quick = solved(problem, 6, as_if_large)
    assert quick.step_1.steps < solved(problem, 6).step_1.steps
    assert errors(problem, quick) == pytest.approx(errors(problem, tight), rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("step", [np.nan, 1e3])
def test_a_patch_that_goes_astray_is_undone(monkeypatch, step):
    def astray(patch, _):
        taken.append(step)
        return np.full(len(patch.unknowns), step)

    def without_patches(kind):
        strategy = as_if_large(kind)
        solvers = {
            name: tuple(replace(each, starts_on_patch=False) for each in getattr(strategy, name))
            for name in ("multigrid", "direct")
        }
        return replace(strategy, **solvers)

    problem, taken = Problem.example("ex2"), []
    monkeypatch.setattr(patches.Patch, "newton_step", astray)
    found = errors(problem, solved(problem, 5, as_if_large))
    assert taken and found == errors(problem, solved(problem, 5, without_patches))


def test_old_factors_keep_the_solution_and_may_fail():
    problem, options = Problem.example("ex4"), {"level": 3, "degree": 2, "eps": 1e-5}
    fresh = errors(problem, solved(problem, tolerance=1e-9, **options))
    ageing = solved(problem, strategy=as_if_large, **options)
    assert ageing.step_1.krylov_steps > ageing.step_1.steps
    failing = LinearSolver(presets.LAGGED_LU | {"ksp_max_it": 1}, lags_factors=True)
    renewed = solved(
        problem, strategy=changed(direct=(failing, LinearSolver(presets.LU))), **options
    )
    for state in (ageing, renewed):
        assert errors(problem, state) == pytest.approx(fresh, rel=2e-5)


@pytest.mark.parametrize(("code", "is_room"), [(-17, True), (-20, True), (-3, False)])
def test_small_buffers_of_mumps_count_as_no_room(code, is_room):
    pc = SimpleNamespace(
        getFailedReason=lambda: PETSc.PC.FailedReason.FACTOR_OTHER,
        getFactorSolverType=lambda: "mumps",
        getFactorMatrix=lambda: SimpleNamespace(getMumpsInfog=lambda _: code),
    )
    assert run.is_out_of_room(pc) == is_room


def test_factors_that_are_left_suit_the_next_solve():
    """PETSc cannot change the package of factors that it has made."""
    for kind in all_kinds(has_guess=True):
        with_and_without_guess = strategy_for(kind), strategy_for(replace(kind, has_guess=False))
        packages = {
            linear.options["pc_factor_mat_solver_type"]
            for strategy in with_and_without_guess
            for linear in (strategy.exact_steps, *strategy.direct)
            if linear and linear.lags_factors
        }
        assert len(packages) <= 1
