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
