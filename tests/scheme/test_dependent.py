"""Right-hand sides that depend on u and its gradient."""

import warnings

import numpy as np
import pytest
from conftest import regular

from mongeampere import InputError, Problem, SolveError, solve
from mongeampere.drivers.dirichlet import equation_of
from mongeampere.mesh import hierarchy
from mongeampere.problem.data import make_data
from mongeampere.scheme.system import System

NORMS = ("Linferr", "L2err", "H1err")
GAUSS = "(1 + ux^2 + uy^2)^2"
CAP = {"f": f"{GAUSS}/4", "u": "sqrt(3) - sqrt(4 - x^2 - y^2)", "domain": "disc"}
IN_U = {"f": "u^2 + ux^2 + u_y^2", "u": "exp((x^2 + y^2)/2)"}


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("data", [CAP, IN_U], ids=["cap", "in u"])
def test_rates(data, degree):
    levels = (4, 5) if degree < 3 else (3, 4)
    coarse, fine = (solve(Problem(**data), level=k, degree=degree).record for k in levels)
    rates = [np.log2(coarse[norm] / fine[norm]) for norm in NORMS]
    assert rates == pytest.approx([degree + 1, degree + 1, degree], abs=0.3)
    assert not fine["warnings"]


@pytest.mark.parametrize(
    "f", ["exp(u + x ux) + uy^2", lambda x, y, u, ux, uy: np.exp(u + x * ux) + uy**2]
)
def test_the_jacobian_is_the_derivative(f):
    data = make_data(f=f, g="x^2 + y", domain=regular(5))
    system = System.on(hierarchy.standalone(data.domain, 2, 1), equation_of(data))
    residual, rng = system.residual, np.random.default_rng(0)
    x, direction, ahead, behind, product = (
        system.jacobian.matrix.createVecRight() for _ in range(5)
    )
    x.array[:] = (system.grid.nodes * [1, 1.5] + system.grid.nodes**3 / 9).ravel()
    direction.array[:] = rng.normal(size=x.size)
    residual.evaluate(0.01, x + 1e-6 * direction, ahead)
    residual.evaluate(0.01, x - 1e-6 * direction, behind)
    residual.evaluate(0.01, x, product)
    residual.linearise()
    residual.form.coupling.matrix().mult(direction, product)
    np.testing.assert_allclose(product.array, (ahead - behind).array / 2e-6, atol=1e-6)


@pytest.mark.slow
def test_callables_take_their_arguments_by_name():
    expected = solve(Problem(f="1 + uy^2 + exp(u)", g="y"), level=3, estimate=False).u.dat.data_ro
    for f in (
        lambda x, y, uy, u: 1 + uy**2 + np.exp(u),
        lambda a, b, c, d, e: 1 + e**2 + np.exp(c),
    ):
        np.testing.assert_allclose(
            solve(Problem(f=f, g="y"), level=3, estimate=False).u.dat.data_ro, expected, 1e-6
        )


@pytest.mark.slow
def test_adapt_and_tol_in_round_position():
    thin = {**CAP, "domain": {"polygon": [[-1, -0.3], [0.9, 0.1], [1, 0.4], [-0.8, 0]]}}
    record = solve(Problem(**thin), tol=1e-4).record
    assert record["round_position"] and record["superr"] < record["estimated_error"] < 1e-4
    assert solve(Problem(**IN_U), adapt=True, max_vertices=1500).record["Linferr"] < 5e-4


@pytest.mark.slow
@pytest.mark.parametrize("estimate", [True, False])
@pytest.mark.parametrize(
    ("f", "domain", "error"),
    [
        (f"1.01 {GAUSS}", "disc", InputError),
        (f"(0.5 + 3 x^2) {GAUSS}", "disc", InputError),
        (f"1.2 {GAUSS} exp(u/100)", "disc", SolveError),
        (f"0.5 {GAUSS}", "square", SolveError),  # a flat side cannot hold such a graph
        ("9 exp(-u)", "disc", SolveError),
        ("u - 1", "disc", SolveError),
    ],
)
def test_no_solution_is_an_error(f, domain, error, estimate):
    with pytest.raises(error, match="no solution"):
        solve(Problem(f=f, g=0, domain=domain), estimate=estimate)


@pytest.mark.slow
def test_nearly_too_much_curvature():
    found = solve(Problem(f=f"0.9 {GAUSS}", g=0, domain="disc")).record
    assert abs(found["umin"] - (1 / 9) ** 0.5 + (10 / 9) ** 0.5) < found["estimated_error"] < 0.005


@pytest.mark.parametrize(("f", "warns"), [("exp(-u)", True), ("u^2", True), ("exp(u)", False)])
def test_a_warning_where_f_decreases_in_u(f, warns):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        record = solve(Problem(f=f, g=0, domain="disc"), level=3, estimate=False).record
    assert any("decreases in u" in str(each.message) for each in said) == warns
    assert len(record["warnings"]) == warns


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"f": 1, "g": "u"}, "only the f"),
        ({"f": "1 + grad(u)^2", "g": 0}, "ux and uy"),
        ({"f": "u(1 - x)", "g": 0}, "value or a product"),
        ({"f": lambda x, y, t: t, "g": 0}, "a callable takes"),
        ({**CAP, "f": GAUSS}, "f and u disagree"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(InputError, match=message):
        Problem(**data)
