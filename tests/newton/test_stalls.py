"""A linear solver that fails must never pass for one that has converged."""

from types import SimpleNamespace

import pytest
from firedrake.petsc import PETSc

from mongeampere import Problem, solve
from mongeampere.linear import presets
from mongeampere.newton import iteration

KRYLOV = ["GCR_MULTIGRID", "JACOBIAN_MULTIGRID", "LAGGED_LU"]


@pytest.mark.parametrize("preset", KRYLOV)
def test_another_solver_takes_over_from_one_that_stalls(monkeypatch, preset):
    problem = Problem.example("ex4")
    options = {"level": 4 if "LU" in preset else 5, "newton_tol": 0.1}
    right = solve(problem, **options).record["Linferr"]
    stalling = {**getattr(presets, preset), "pc_type": "none", "ksp_max_it": 1}
    attempts = iteration.Newton._attempts

    def stalling_first(newton):
        if newton.system.grid.vertices == (545 if "LU" in preset else 2113):
            newton._linear_solver, before = "lu", newton._linear_solver
            yield iteration._Attempt(stalling)
            newton._linear_solver = before
            took_over.append(True)
        yield from attempts(newton)

    took_over = []
    monkeypatch.setattr(iteration.Newton, "_attempts", stalling_first)
    assert solve(problem, **options).record["Linferr"] == pytest.approx(right, rel=0.02)
    assert took_over


@pytest.mark.parametrize(("code", "is_room"), [(-17, True), (-20, True), (-3, False)])
def test_small_buffers_of_mumps_count_as_no_room(code, is_room):
    pc = SimpleNamespace(
        getFailedReason=lambda: PETSc.PC.FailedReason.FACTOR_OTHER,
        getFactorSolverType=lambda: "mumps",
        getFactorMatrix=lambda: SimpleNamespace(getMumpsInfog=lambda _: code),
    )
    assert iteration._is_out_of_room(pc) == is_room
