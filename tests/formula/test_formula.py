import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mongeampere import InputError, Problem
from mongeampere.formula import quantities
from mongeampere.problem.fields import Determinant, Formula

POINTS = np.random.default_rng(1).uniform(0.1, 0.9, (40, 2))
x, y = POINTS.T


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^-3", 0.125),
        ("1/2", 0.5),
        ("2^3^2", 512),
        ("x**2 - -y", x**2 + y),
        ("1/2*x/y", x / 2 / y),
        ("1/2 (x + y) + e^x sin(y)", (x + y) / 2 + np.exp(x) * np.sin(y)),
        ("1/(1 + exp(1000(x - 0.8))) + e^(x - 1000)", (1 - np.tanh(500 * (x - 0.8))) / 2),
        ("e^-x^2", np.exp(-(x**2))),
        ("2x y(1 + x)", 2 * x * y * (1 + x)),
        ("sin(πx)·cos(Pi*Y)", np.sin(np.pi * x) * np.cos(np.pi * y)),
        ("−x² + y⁻¹² × 1E−12", -(x**2) + y**-12 * 1e-12),
        ("½ 𝑥 + √(y)", x / 2 + y**0.5),
        ("ln(x) + log(y) + log10(100)", np.log(x * y) + 2),
        ("sin^2(x) + arctan(y) - tanh(x)", np.sin(x) ** 2 + np.arctan(y) - np.tanh(x)),
        ("|x - 0.5| + 2|y - |x||", abs(x - 0.5) + 2 * abs(y - x)),
        ("max(x, y, 0.5) - min(0,x)", np.maximum(np.maximum(x, y), 0.5)),
        ("piecewise(x < 0.3, 1, y >= 0.5, 2, 3)", np.select([x < 0.3, y >= 0.5], [1, 2], 3)),
        (
            "if(0.2 < x ≤ 0.6 and y > 0.5 or y < 0.2, 1, 0)",
            (x > 0.2) & (x <= 0.6) & (y > 0.5) | (y < 0.2),
        ),
        ("if(x > 0.5, sqrt(x - 0.5), 0)", np.sqrt((x - 0.5).clip(0))),
        ("(x - 2)^2 / (y - 2)^3", (x - 2) ** 2 / (y - 2) ** 3),
        ("sqrt((x - 2)^2) + ((y - 2)^2)^1.5", 2 - x + (2 - y) ** 3),
    ],
)
def test_means_what_a_mathematician_means(text, expected):
    np.testing.assert_allclose(
        Formula(text).values(POINTS), expected * np.ones(40), rtol=1e-12, atol=1e-15
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + * x", "column 5"),
        ("", "found the end"),
        ("sin(x", r"expected '\)'"),
        ("sine(x)", "did you mean 'sin"),
        ("x + z", "column 5.*unknown name 'z'"),
        ("__import__('os').getcwd()", "unknown name"),
        ("x.real", "expected an operator"),
        ("0,5*x", "decimal comma"),
        ("sqrt(0,5)", "decimal comma"),
        ("max(x, 0,5)", "decimal comma"),
        ("1/2x", "ambiguous"),
        ("e^2x", "ambiguous"),
        ("1½", "expected an operator"),
        ("sin^-1(x)", "column"),
        ("x < 1", "piecewise"),
        ("if(x, 1, 2)", "condition"),
        ("9^9^9^9", "beyond"),
        ("1e999", "beyond"),
        ("exp(exp(exp(9)))", "beyond"),
        ("(2x)^(10^9)", "beyond"),
        ("x/0", "undefined"),
        ("sqrt(-1)", "undefined"),
        ("(" * 50 + "x" + ")" * 50, "nested"),
        ("-" * 1500 + "x", "nested"),
        ("x+" * 1500 + "x", "characters"),
        ("sign(" * 25 + "x" + ")" * 25, "complex"),
    ],
)
def test_refuses(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 8 + "x+x" + ")^1000" * 8,
        "1/" + "(" * 8 + "x+x" + ")^1000" * 8 + "/sqrt(((y+y)^1000)^1000)",
        "*".join(f"(x+{k})" for k in range(2, 150)) + "/1e300",
    ],
)
def test_explosive_formulas_end_in_a_refusal(text):
    with pytest.raises(InputError):
        Problem(u=text)


@given(st.text("xy()+-*/^|,.<= 0129eπ²sinmaxif", max_size=14))
def test_any_text_is_read_or_refused(text):
    try:
        values = Formula(text).values(POINTS)
    except InputError as error:
        assert "column" in str(error)
    else:
        assert values.shape == (40,)


@pytest.mark.parametrize(
    "text",
    ["max(x^2, y)^2", "abs(x - 2)^3 * atan2(y, x)", "if(x < 2, hypot(x, y)^3, 0)", "x^y + 2^(x y)"],
)
def test_derivatives_match_differences(text):
    u, step = Formula(text), 1e-6 * np.eye(2)
    slopes = np.column_stack([u.values(POINTS + s) - u.values(POINTS - s) for s in step]) / 2e-6
    dx, dy = ((u.gradient(POINTS + s) - u.gradient(POINTS - s)).T / 2e-6 for s in step)
    np.testing.assert_allclose(u.gradient(POINTS), slopes, atol=1e-6)
    np.testing.assert_allclose(u.hessian(POINTS), [dx[0], dx[1], dy[1]], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "f"),
    [
        ("ex1", "1/hypot(x, y)"),
        ("ex2", "2/(2 - x^2 - y^2)^2"),
        ("ex3", "0"),
        ("ex4", "π⁴ sin²(πx) sin²(πy) (2 − sin(πx) sin(πy)) / (sin(πx) + sin(πy))⁴"),
    ],
)
def test_the_examples_have_the_known_right_hand_sides(name, f):
    derived = Determinant(Problem.example(name)._data.u).values(POINTS)
    np.testing.assert_allclose(derived, Formula(f).values(POINTS), rtol=1e-10)


def test_each_eps_has_one_spelling():
    def spellings(*texts):
        return {quantities.spell(quantities.epsilon(text)) for text in texts}

    assert spellings(0.001, "0.001", "1e-3", "1/1000", "10^-3", "0.1^3") == {"0.001"}
    assert spellings("2^-10", "2**-10", "1/1024", "2⁻¹⁰", 0.0009765625) == {"0.0009765625"}


@given(st.integers(2, 10**30))
def test_a_spelt_eps_reads_back(denominator):
    eps = quantities.epsilon(1 / denominator)
    assert quantities.epsilon(quantities.spell(eps)) == eps
