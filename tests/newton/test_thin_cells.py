"""On stretched meshes, Newton's method must stop at a solution in every cell."""

from types import SimpleNamespace

import pytest

from mongeampere import Problem, solve
from mongeampere.newton import iteration


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 3])
def test_the_result_is_that_of_a_tight_tolerance(monkeypatch, degree):
    seen, result = SimpleNamespace(), iteration.Newton.result

    def remembering(self):
        seen.newton = self
        return result(self)

    monkeypatch.setattr(iteration.Newton, "result", remembering)
    options = {"degree": degree, "eps": 1e-9, "max_vertices": 1500, "estimate": False}
    solution = solve(Problem(f=1, g=0), adapt=True, **options)
    assert solution.record["newton_steps"] <= 8
    newton, system = seen.newton, seen.newton.system
    assert newton.run(1e-9, solution.gradient, iteration.presets.NEWTON, 1e-5) > 0
    settled = system.factored_step_2(newton.iterate(), 0)
    assert abs(settled.dat.data_ro - solution.u.dat.data_ro).max() < 2e-6


def test_new_factors_follow_a_zero_pivot(monkeypatch):
    """The first Jacobian on each stretched mesh is made singular."""

    def singular_once(system, *others):
        linearise = system.residual.linearise

        def singular():
            linearise()
            system.jacobian.matrix.zeroEntries()

        with monkeypatch.context() as patch:
            patch.setattr(system.residual, "linearise", singular)
            failures.append(approach(system, *others))
        return failures[-1]

    approach, failures = iteration.approach, []
    monkeypatch.setattr(iteration, "approach", singular_once)
    record = solve(Problem(f=1, g=0), tol="1%").record
    assert failures and record["umin"] == pytest.approx(-0.18561, abs=record["tol"])
