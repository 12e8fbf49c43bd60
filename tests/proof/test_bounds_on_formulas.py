"""A proof's formula is the user's, and its bounds hold between the samples."""

import numpy as np
import pytest
from flint import arb, ctx

from mongeampere import InputError
from mongeampere.formula import exact
from mongeampere.formula.functions import UNARY
from mongeampere.problem.fields import Determinant, Formula
from mongeampere.proof import formula, steps
from mongeampere.proof.domain import balls, domain_of
from mongeampere.proof.ranges import Unbounded

SQUARE = {"polygon": [["0", "0"], ["1", "0"], ["1", "1"], ["0", "1"]]}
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


# Each is bounded on the square or the disc, but has a part that is not.
ON_THE_SQUARE = [
    *("x^pi", "(1 - x)^e", "x^y", "x^x", "|x - 0.5|^sqrt(2)", "sin(pi x)^pi", "(x - 2)^(4^0.5)"),
    *("exp(-1/x)", "2^(1/(x - 1 - 1e-30))", "exp(-1/(x - y)^2)", "tanh(1/x)", "1/(1 + 1/x)"),
    *("min(1/sqrt(x), 1e4)", "max(log(x y), -9)", "min(1/hypot(x - 0.3, y - 0.3), 99)"),
    *("if(x > 0.3, exp(-1/(x - 0.3)), 0)", "if(x >= y, 1, exp(1/(x - y)))", "asinh(200x - 300y)"),
    *("(x - 2)^if(y < 0.5, 2, 3)", "atan2(max(y - 0.5, 0), min(x - 0.5, 0))"),
]
ON_THE_DISC = [
    *("1/(1.01 - x^2 - y^2)", "exp(-1/(1 - x^2 - y^2))", "exp(1/(x^2 + y^2 - 1))"),
    *("1/(1.01 - x^4 - y^4)", "log(1.02 - x)", "1/(1.01 - hypot(x, y))"),
]


def ends_at(tree, triangle, shares, domain=SQUARE):
    with ctx.workprec(128):
        found = formula.Formula("g", tree, domain_of(domain)).over(balls(triangle))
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
    printed = Formula(steps.text_of(tree)).values(shares @ triangle)
    assert printed == pytest.approx(values, rel=1e-9)


@pytest.mark.parametrize("text", SMOOTH)
def test_they_are_of_second_order(text):
    triangles = (0.4 + size * np.eye(3, 2) for size in (1e-2, 1e-3))
    wide, narrow = (np.ptp(ends_at(exact.formula(text), t, np.ones(3) / 3)) for t in triangles)
    assert narrow <= wide / 80


def test_numbers_are_exact():
    assert exact.formula("0.1 * 3 x") == ["*", "3/10", "x"]
    assert steps.text_of(exact.formula("pi/3")) == "(1/3)*pi"
    assert exact.formula("1.000000001^1e9") == ["^", "1000000001/1000000000", "1000000000"]


@pytest.mark.parametrize("u", ["exp(x^2 + x y + y^2)", "hypot(x, y)^3 + 2^x + x^y"])
def test_f_follows_from_u(u):
    points = np.random.default_rng(0).uniform(0.1, 0.9, (20, 2))
    found = [ends_at(exact.determinant(u), np.array([p, p]), np.ones(2) / 2)[0] for p in points]
    assert found == pytest.approx(Determinant(Formula(u)).values(points))


@pytest.mark.parametrize("text", ON_THE_SQUARE + ON_THE_DISC)
def test_bounded_data_with_unbounded_parts(text):
    rng, tree, is_disc = np.random.default_rng(0), exact.formula(text), text in ON_THE_DISC
    domain = {"ellipse": [["0", "0"], ["1", "1"]]} if is_disc else SQUARE
    triangles = [[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]], [[0, 0], [0.01, 0], [0, 0.01]]]
    if is_disc:  # a chord, and the point where its tangents meet
        triangles = [[[1, 0], [1, 0.5], [0.6, 0.8]], [[1, 0], [1, 1], [0, 1]]]
    for triangle in np.array(triangles, float):
        shares = rng.dirichlet([0.3] * 3, 500)
        shares = shares[np.hypot(*(shares @ triangle).T) < 1 - 1e-9] if is_disc else shares
        low, high = ends_at(tree, triangle, shares, domain)
        values = Formula(text).values(shares @ triangle)
        rounding = 1e-12 * (1 + abs(values))
        assert (low - rounding <= values).all() and (values <= high + rounding).all()


@pytest.mark.parametrize("text", ["1/x", "log(x)", "exp(1/x)", "x^-pi", "min(1/(x - 0.5), 3)"])
def test_unbounded_data_get_no_bounds(text):
    with pytest.raises(Unbounded):
        ends_at(exact.formula(text), np.eye(3, 2), np.ones(3) / 3)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("atan2(0, 0)", 0),
        ("atan2(max(x - 2, 0), min(2 - x, 0))", 0),
        ("atan2(min(x, 0), -1)", np.pi),
    ],
)
def test_the_angle_at_the_origin_and_on_the_cut(text, value):
    assert Formula(text).values(np.full((1, 2), 0.5)) == pytest.approx([value])
    low, high = ends_at(exact.formula(text), 0.4 + np.eye(3, 2) / 9, np.ones(3) / 3)
    assert (low, high) == pytest.approx((value, value))


@pytest.mark.parametrize("u", ["|x - 1/2|", "max(x + y, 2x + 2y - 1) + x", "if(y < 0, y^2, y) - x"])
def test_a_u_that_is_affine_along_its_creases_has_no_mass(u):
    assert exact.determinant(u) == "0"


@pytest.mark.parametrize("u", ["|x| + y^2", "|x| + |y|", "max(x, 0) + max(x + y, 0)", "|x| + x y"])
def test_other_creases_may_have_some(u):
    with pytest.raises(InputError, match="give f and g"):
        exact.determinant(u)


@pytest.mark.parametrize(
    ("text", "side", "limit"),
    [("min(sinh(x)/x, 2)", 0, 1), ("tanh(1/(x - 1))", 1, -1), ("exp(1/(x - 1))", 1, 0)],
)
def test_on_a_side_g_is_its_limit_from_inside(text, side, limit):
    g = formula.Formula("g", exact.formula(text), domain_of(SQUARE))
    found = g.over(balls(np.array([[side, 0.25], [side, 0.3], [side, 0.5]])))
    assert found.low <= limit <= found.high


def test_the_crease_at_a_pole_of_tan_is_not_cancelled():
    tree = exact.determinant("x^2 + y^2 - 0.001 atan(tan(x + 1))^2")
    f = formula.Formula("f", tree, domain_of(SQUARE))
    with pytest.raises(Unbounded):
        f.over(balls(np.array([[0.5, 0.2], [0.6, 0.2], [0.55, 0.3]])))
