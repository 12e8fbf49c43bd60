import firedrake as fd
import pytest

from mongeampere import Problem, solve
from mongeampere.scheme import constants

SMOOTH = "exp((x^2 + y^2)/2)"


def test_estimator_bounds_the_error_in_w():
    solution = solve(Problem(u=SMOOTH), eps=0.25, level=5)
    x = fd.SpatialCoordinate(solution.u.function_space().mesh())
    error = fd.norm(fd.grad(fd.grad(fd.exp(x**2 / 2)) - solution.gradient))
    eta = solution.record["estimator"]
    assert 0.5 * error < eta < 0.75 * error < 2**0.5 * eta / constants.c_mon(0.25)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_errors_are_firedrakes_integrals(degree):
    solution = solve(Problem(u=SMOOTH, domain="disc"), level=3, degree=degree)
    error = fd.exp(fd.SpatialCoordinate(solution.u.function_space().mesh()) ** 2 / 2) - solution.u
    for norm, density in (("L2err", error**2), ("H1err", fd.grad(error) ** 2)):
        integral = fd.assemble(density * fd.dx(degree=2 * degree + 2))
        assert solution.record[norm] == pytest.approx(integral**0.5, rel=1e-8)
