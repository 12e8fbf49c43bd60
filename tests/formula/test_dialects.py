"""One formula, written as users of five tools write it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mongeampere import InputError
from mongeampere.problem.fields import Formula

POINTS = np.random.default_rng(1).uniform(0.1, 0.9, (30, 2))
x, y = POINTS.T
DIALECTS = ("ours", "Firedrake", "FEniCS", "NumPy", "MATLAB", "LaTeX")
# The value, and the spelling in each dialect.
LEAVES = [
    (x, ("x", "x[0]", "x[0]", "x", "x", "x")),
    (y, ("Y", "x[1]", "x[1]", "y", "y", "y")),
    (2.5, ("2.5", "2.5", "2.5", "25e-1", "2.50", "2.5")),
    (np.pi, ("π", "fd.pi", "DOLFIN_PI", "np.pi", "pi", r"\pi")),
]
FORMS = [
    (
        lambda a, b: a - b,
        ("(A − B)", "(A - B)", "(A-B)", "(A - B)", "(A-B)", r"\left(A - B\right)"),
    ),
    (lambda a, b: a * b, ("(A·B)", "(A*B)", "(A*B)", "(A * B)", "(A.*B)", r"(A \cdot B)")),
    (
        lambda a, b: a / (1 + b**2),
        (
            *("(A/(1 + B²))", "(A/(1 + B**2))", "(A/(1 + pow(B, 2)))"),
            *("(A/(1 + np.power(B, 2)))", "(A./(1 + B.^2))", r"\frac{A}{1 + B^{2}}"),
        ),
    ),
    (
        lambda a, b: np.sqrt(abs(a) + np.exp(np.sin(b))),
        (
            *("(√(abs(A) + e^(sin(B))))", "sqrt(abs(A) + ufl.exp(sin(B)))"),
            *("std::sqrt(fabs(A) + exp(sin(B)))", "np.sqrt(np.abs(A) + numpy.exp(math.sin(B)))"),
            "((abs(A) + exp(sin(B))).^0.5)",
            r"\sqrt[2]{\lvert A \rvert + \mathrm{e}^{\sin\left(B\right)}}",
        ),
    ),
    (
        np.maximum,
        (
            "max(A, B)",
            "max_value(A, B)",
            "fmax(A, B)",
            "np.maximum(A, B)",
            "max(A, B)",
            r"\max(A, B)",
        ),
    ),
    (
        lambda a, b: np.where((a > 0.31) & (a <= 0.73), b, 1),
        (
            *("if(0.31 < A ≤ 0.73, B, 1)", "conditional(And(gt(A, 0.31), le(A, 0.73)), B, 1)"),
            *("(A <= 0.31 || A > 0.73 ? 1 : B)", "np.where((A > 0.31) & (A <= 0.73), B, 1)"),
            "(1 + (A > 0.31 && A <= 0.73).*(B - 1))",
            r"\operatorname{if}(0.31 < A \le 0.73, B, 1)",
        ),
    ),
]


def formula(draw, depth):
    if depth == 0 or draw(st.integers(0, 4)) == 0:
        return draw(st.sampled_from(LEAVES))
    function, patterns = draw(st.sampled_from(FORMS))
    (a, firsts), (b, seconds) = formula(draw, depth - 1), formula(draw, depth - 1)
    texts = [
        second.join(re.sub("A(?!nd)", "@", pattern).split("B")).replace("@", first)
        for pattern, first, second in zip(patterns, firsts, seconds, strict=True)
    ]
    return function(a, b), texts


@settings(max_examples=100)
@given(st.data())
def test_every_spelling_gives_the_same_values(data):
    expected, texts = formula(data.draw, 3)
    for dialect, text in zip(DIALECTS, texts, strict=True):
        found = Formula(text).values(POINTS)
        np.testing.assert_allclose(found, expected + 0 * x, 1e-9, 1e-12, err_msg=dialect)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x[0]^2 + x[1]^2", 1 + x**2 + y**2),
        ("x[:, 0] - X[1, :]", x - y),
        ("x[1 - x] + y(2 - y)", x * (1 - x) + y * (2 - y)),
        ("2.^x + 1./y + x.*.5", 2**x + 1 / y + x / 2),
        (r"$2\frac{x}{3}\,\sqrt[3]{y}$", 2 * x / 3 * np.cbrt(y)),
        ("sqrt[3]{x} + Sqrt[y]", np.cbrt(x) + y**0.5),
        ("√2 x + √(x)^3 + 2e^x", 2**0.5 * x + x**1.5 + 2 * np.exp(x)),
        ("|x||y| + 4*(x < y)", x * y + 4 * (x < y)),
        ("x < 0.3 ? 1 : y < 0.5 ? 2 : 3", np.select([x < 0.3, y < 0.5], [1, 2], 3)),
    ],
)
def test_reads(text, expected):
    np.testing.assert_allclose(Formula(text).values(POINTS), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        *(
            (text, "as x and y")
            for text in ("x(1)^2", "x(:, 2)", "y(1)", "x{1}", "x_1", "x₂", "x2")
        ),
        *((text, r"x\[0\] and x\[1\]") for text in ("x[2]", "y[0]", "x[-1]")),
        ("x[0] + x**2", "bare x"),
        *((text, "hypot") for text in ("||x||^2", "‖x‖", "dot(x, x)", r"\|x\|")),
        ("√x^2 + y^2", "where this root ends"),
        ("√2x", "where this root ends"),
        ("1e^-3", "1e-3"),
        ("e(-x^2)", "exp"),
        ("x.^2.^3", "brackets"),
        (r"\sin{x}^2", "power belongs"),
        (r"2\frac{1}{2}", "mixed number"),
        (r"\frac12", "braces"),
        ("1 if x < 0 else 2", "piecewise"),
        ("lambda x, y: x", "alone"),
        ("np.where((x < 0) | (y < 0), 1, 2)", "`or`"),
        ("(x < 0) + (y < 0)", "`or`"),
        ("x < 1 & 2", "condition"),
        ("[x + y)", "expected"),
        ("1 ? " * 200 + "1", "column"),
    ],
)
def test_refuses_with_the_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        Formula(text)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"x[]{}()|?:.1<&^", r"\frac", r"\sqrt", r"\sin", "np", ".^"]), max_size=7
    )
)
def test_any_mixture_is_read_or_refused(pieces):
    try:
        assert Formula(" ".join(pieces)).values(POINTS).shape == (30,)
    except InputError as error:
        assert "column" in str(error)
