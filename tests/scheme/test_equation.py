"""The scheme with parts that it does not know, and its results as values."""

from functools import partial

import numpy as np

from mongeampere.accuracy.indicators import indicators
from mongeampere.drivers.dirichlet import equation_of
from mongeampere.linear.options import UserOptions
from mongeampere.mesh import hierarchy
from mongeampere.newton.state import solve
from mongeampere.problem.data import make_data
from mongeampere.scheme.boundary_conditions.dirichlet import Dirichlet
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.density import FixedDensity
from mongeampere.scheme.system import System


def test_a_nonlinear_boundary_condition_needs_no_other_newton():
    class Bent(Dirichlet):
        """d + |d|² d = 0 has the one solution d = 0, but Newton does not start there."""

        def impose(self, w):
            return w

        def defect(self, w):
            d = super().defect(w)
            return d * (1 + (d**2).sum(axis=1, keepdims=True))

        def derivative(self, w):
            d = super().defect(w)
            size = (d**2).sum(axis=1)[:, None, None]
            return (1 + size) * super().derivative(w) + 2 * d[:, :, None] * d[:, None, :]

    data = make_data(u="x^2 + x y + y^2")
    equation = Equation(partial(FixedDensity, data.f), partial(Bent, data.g))
    grid = hierarchy.standalone(data.domain, 2, 2)
    state = solve(System(equation, grid), 0.1, 1e-6, UserOptions())
    np.testing.assert_allclose(state.u.dat.data_ro, data.u.values(grid.nodes), atol=1e-9)


def test_a_result_is_not_changed_by_reading_it_or_by_later_solves():
    data = make_data(f="1 + x", g=0)
    system = System(equation_of(data), hierarchy.standalone(data.domain, 3, 1))
    first, again = (solve(system, 0.1, 1e-4, UserOptions()) for _ in range(2))
    expected = indicators(first).estimator, first.u.dat.data_ro.copy()
    later = solve(system, 0.001, 1e-4, UserOptions(), first)
    workspace = system.residual.w.dat.data_ro.copy()
    assert indicators(again).estimator == expected[0] != indicators(later).estimator
    assert (again.u.dat.data_ro == expected[1]).all()
    assert (system.residual.w.dat.data_ro == workspace).all()
