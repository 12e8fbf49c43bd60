"""A proof's formula is the user's, and its bounds hold between the samples."""

import numpy as np
import pytest
from flint import arb, ctx

from mongeampere.formula import exact
from mongeampere.formula.functions import UNARY
from mongeampere.problem.fields import Determinant, Formula
from mongeampere.proof import formula
from mongeampere.proof.mesh import balls

SMOOTH = [
    *(f"{name}({1.5 if name.endswith('cosh') else 0.3} + x y/4 + x/9)" for name in UNARY),
    *(
        "1/(1 - x + x^2)",
        "(1 + x)^y",
        "2^x - e^y",
        "x^3 y^2 - 7x^11",
        "(x - 2)^-3",
        "(1 + x)^(2/3)",
    ),
]
ROUGH = [
    *("|x - y|", "hypot(x - 0.5, y - 0.4)", "max(x, y^2, 0.3) min(x, 0.6)", "sign(x - 0.5)"),
    *("if(x <= y and y > 0.2, 3x, -1)", "(x > 0.5) * y", "sin(40x) cos(9y)", "sqrt(|x - 0.3|)"),
    *("atan2(y - 0.5, x - 0.4)", "1/(0.001 + (x - 0.5)^2)", "exp(-1e4 (x - 0.5)^2)", "asin(x)"),
    *(
        "if(x < 0.5, 1, 1/x)",
        "1*(x > 0.5) + 1*(y > 0.5)",
        "(x - 0.5)^2^2",
        "+".join(f"x^{k}" for k in range(250)),
        "max(x - 0.5, 0)^1.5",
        "-(x - y)^2",
        "sin(1/(x - 0.5))",
        "pi^2 x",
    ),
]


def ends_at(tree, triangle, shares):
    with ctx.workprec(128):
        found = formula.Formula("f", tree).over(balls(triangle))
        lows, highs = (np.array([*map(end, found.balls)], float) for end in (arb.lower, arb.upper))
    return (shares @ lows).clip(float(found.low)), (shares @ highs).clip(None, float(found.high))


@pytest.mark.parametrize("text", SMOOTH + ROUGH)
def test_the_values_lie_between_the_affine_bounds(text):
    rng, tree = np.random.default_rng(0), exact.formula(text)
    for size in np.geomspace(1e-3, 1, 40):
        triangle = rng.uniform(0, 1 - size, 2) + size * rng.random((3, 2))
        shares = rng.dirichlet([0.5] * 3, 200)
        (low, high), values = (
            ends_at(tree, triangle, shares),
            Formula(text).values(shares @ triangle),
        )
        rounding = 1e-12 * (1 + abs(values))
        assert (low - rounding <= values).all() and (values <= high + rounding).all()
    printed = Formula(formula.text_of(tree)).values(shares @ triangle)
    assert printed == pytest.approx(values, rel=1e-9)


@pytest.mark.parametrize("text", SMOOTH)
def test_they_are_of_second_order(text):
    triangles = (0.4 + size * np.eye(3, 2) for size in (1e-2, 1e-3))
    wide, narrow = (np.ptp(ends_at(exact.formula(text), t, np.ones(3) / 3)) for t in triangles)
    assert narrow <= wide / 80


def test_numbers_are_exact():
    assert exact.formula("0.1 * 3 x") == ["*", "3/10", "x"]
    assert formula.text_of(exact.formula("pi/3")) == "(1/3)*pi"
    assert exact.formula("1.000000001^1e9") == ["^", "1000000001/1000000000", "1000000000"]


@pytest.mark.parametrize("u", ["exp(x^2 + x y + y^2)", "hypot(x, y)^3 + 2^x + x^y"])
def test_f_follows_from_u(u):
    points = np.random.default_rng(0).uniform(0.1, 0.9, (20, 2))
    found = [ends_at(exact.determinant(u), np.array([p, p]), np.ones(2) / 2)[0] for p in points]
    assert found == pytest.approx(Determinant(Formula(u)).values(points))
