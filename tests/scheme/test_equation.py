"""The scheme with parts that it does not know, and its results as values."""

from functools import partial

import numpy as np

from mongeampere.accuracy.indicators import indicators, local_errors
from mongeampere.drivers.dirichlet import equation_of
from mongeampere.mesh import hierarchy
from mongeampere.newton.grid_solver import GridSolver
from mongeampere.newton.options import NewtonOptions
from mongeampere.problem.data import make_data
from mongeampere.scheme.boundary_conditions.dirichlet import Dirichlet
from mongeampere.scheme.equation import Equation
from mongeampere.scheme.right_hand_sides.fixed import FixedDensity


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
    state = GridSolver(grid).solve(equation, 0.1, NewtonOptions(1e-6))
    np.testing.assert_allclose(state.u.dat.data_ro, data.u.values(grid.nodes), atol=1e-9)


def test_a_result_is_not_changed_by_reading_it_or_by_later_solves():
    data = make_data(f="1 + x", g=0)
    equation, options = equation_of(data), NewtonOptions(1e-4)
    solver = GridSolver(hierarchy.standalone(data.domain, 3, 1))
    first, again = (solver.solve(equation, 0.1, options) for _ in range(2))
    expected = indicators(first).estimator, first.u.dat.data_ro.copy()
    later = first.at_eps(0.001, options)
    iterate = later.system.residual.form.w.dat.data_ro.copy()
    assert indicators(again).estimator == expected[0] != indicators(later).estimator
    assert (again.u.dat.data_ro == expected[1]).all()
    assert (later.system.residual.form.w.dat.data_ro == iterate).all()


def test_a_state_outlives_the_next_equation_on_its_operators():
    data = make_data(f="1 + x", g="y^2")
    grid = hierarchy.standalone(data.domain, 3, 1)
    alone = GridSolver(grid).solve(equation_of(data), 0.1, NewtonOptions())
    solver = GridSolver(grid)
    first = solver.solve(equation_of(data), 0.1, NewtonOptions())
    second = solver.solve(equation_of(make_data(f=9, g="x^2")), 0.1, NewtonOptions())
    assert second.system.operators is first.system.operators
    assert (first.u.dat.data_ro == alone.u.dat.data_ro).all()
    assert (local_errors(first) == local_errors(alone)).all()
