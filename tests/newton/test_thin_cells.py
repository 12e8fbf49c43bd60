"""On anisotropic meshes, Newton's method must stop at a solution in every cell."""

import pytest
from strategies import changed

from mongeampere import Problem, solve
from mongeampere.accuracy.refinement import refine_to_budget
from mongeampere.drivers.dirichlet import DirichletCase
from mongeampere.newton import iteration
from mongeampere.newton.options import NewtonOptions
from mongeampere.problem.data import make_data
from mongeampere.problem.settings import check_settings


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 3])
def test_the_result_is_that_of_a_tight_tolerance(degree):
    data = make_data(f=1, g=0)
    case = DirichletCase(data, check_settings(data.domain, degree=degree, adapt=True))
    state = refine_to_budget(case.anisotropic_meshes(1500), case.estimator, 1e-9).state
    assert state.step_1.steps <= 8
    settled = state.at_eps(1e-9, NewtonOptions(1e-5, choose_strategy=changed(exact_steps=None)))
    assert abs(settled.u.dat.data_ro - state.u.dat.data_ro).max() < 2e-6


def test_new_factors_follow_a_zero_pivot(monkeypatch):
    """The first Jacobian on each anisotropic mesh is made singular."""

    def singular_once(system, *others):
        linearise = system.residual.linearise

        def singular():
            linearise()
            system.jacobian.matrix.zeroEntries()

        with monkeypatch.context() as patch:
            patch.setattr(system.residual, "linearise", singular)
            failures.append(take_limited_steps(system, *others))
        return failures[-1]

    take_limited_steps, failures = iteration.take_limited_steps, []
    monkeypatch.setattr(iteration, "take_limited_steps", singular_once)
    record = solve(Problem(f=1, g=0), tol="1%").record
    assert failures and record["umin"] == pytest.approx(-0.18561, abs=record["tol"])
