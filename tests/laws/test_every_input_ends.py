"""Awkward polygons and formulas end in a result or a clear refusal, and in bounded work.

Work is counted in Python's calls, so that no test depends on the clock.
"""

import sys
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from drawing import draws
from scipy.spatial import ConvexHull

from mongeampere import InputError, Problem, SolveError, solve
from mongeampere.base.arrays import cross
from mongeampere.formula import exact
from mongeampere.formula.functions import UNARY
from mongeampere.geometry.domain import make_domain
from mongeampere.problem.fields import Formula
from mongeampere.proof.steps import steps_of, text_of

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (5, 2))
LAYERS = [
    *(f"{name}(@)" for name in UNARY),
    *("(@)^2", "(@)^1.5", "sqrt((@)^2)", "((x + y + @)^1000)^0.5", "(@)^y", "(@)^pi", "2^(@)"),
    *("1/(1 + @)", "(@)/(2 + y)", "x (1 + @)", "(@ - 0.1)", "-(@)", "1e-300 (@)", "0 (@) + x"),
    *("hypot(@, y)", "hypot(@, 0)", "atan2(@, y)", "atan2(x, @)", "max(@, y)", "min(x, @)"),
    *("if(@ < 1, x, y)", "if(x <= 1, @, y)", "if(0 < @ <= 1, x, y)"),
]


class Runaway(BaseException):
    pass


@contextmanager
def at_most(calls):
    left = iter(range(calls))

    def count(frame, event, _):
        if event == "call" and next(left, None) is None:
            raise Runaway(f"over {calls:,} calls")

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


def nested(layers, core="x"):
    for layer in layers:
        core = layer.replace("@", core)
    return core


def is_clear(refusal):
    cause, _, cure = str(refusal).rpartition("; ")
    return bool(cause and cure) and "\n" not in str(refusal)


def results_or_refusals(*steps):
    for step in steps:
        try:
            step()
        except InputError as refusal:
            assert is_clear(refusal), refusal


@draws(quick=4, slow=12)
def test_awkward_formulas(seed):
    rng = np.random.default_rng(seed)
    for _ in range(8):
        layers = rng.choice(rng.choice(LAYERS, rng.integers(1, 5)), rng.integers(3, 30))
        text = nested(layers, rng.choice(["x", "x y", "x + y", "0.7"]))
        with at_most(5_000_000), np.errstate(all="ignore"):
            try:
                formula = Formula(text)
            except InputError as refusal:
                assert is_clear(refusal), refusal
                continue
            results_or_refusals(
                lambda f=formula: f.hessian(POINTS),
                lambda f=formula: f.switches(POINTS),
                lambda f=formula: f.bounds(np.zeros(2), np.eye(2))(POINTS, POINTS + 0.1),
                lambda text=text: exact.formula(text),
                lambda text=text: exact.determinant(text),
            )


@pytest.mark.parametrize("name", ["tanh", "sinh", "atan", "asinh", "log", "sqrt"])
def test_functions_may_be_nested_as_deep_as_the_manual_says(name):
    values = POINTS[:, 0]
    for _ in range(28):
        values = getattr(np, name.replace("a", "arc", name[0] == "a"))(values / 9 + 1)
    with at_most(4_000_000):
        formula = Formula(nested([f"{name}(@/9 + 1)"] * 28))
        assert formula.values(POINTS) == pytest.approx(values)
        assert np.isfinite(formula.gradient(POINTS)).all()


@pytest.mark.parametrize(
    "layer", ["abs(@ - 0.1)", "tan(@)", "cosh(@)", "asin(@)", "atanh(@)", "atan2(@, y)", "(@)^pi"]
)
def test_a_proofs_formula_grows_in_proportion_to_the_text(layer):
    text = nested([layer] * 28)
    tree = exact.formula(text)
    assert len(text_of(tree)) < 2 * len(text) and len(steps_of("f", tree)) < 4 * len(text)


def awkward_polygon(rng):
    """Return points of an ellipse, some of them repeated with noise, or with few digits."""
    count = rng.choice([3, 4, 6, 17, 40, 150])
    angles = np.linspace(0, 2 * np.pi, count + 1) + rng.choice([0, 0.3])
    points = np.c_[np.cos(angles), np.sin(angles) / rng.choice([1, 1, 30, 1e5, 1e9, 1e15])]
    for _ in range(rng.integers(4)):
        place = rng.integers(len(points) - 1)
        step = 10.0 ** rng.integers(-17, -4)
        extra = [
            points[place] + step * rng.normal(size=2),
            points[place] + step * (points[place + 1] - points[place]),
            (points[place] + points[place + 1]) / 2,
        ][rng.integers(3)]
        points = np.insert(points, place + 1, extra, axis=0)
    points = [points, points.astype(np.float32), points.round(7)][rng.integers(3)].astype(float)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]]) if rng.random() < 0.4 else np.eye(2)
    size = rng.choice([1, 1, 1, 1e-8, 1e9, 1e-200, 1e200])
    offset = rng.choice([0, 0, 0, 1e3, 1e9, 1e16])
    return size * (points[:: rng.choice([1, -1])] @ turn + offset)


@draws(quick=4, slow=12)
def test_awkward_polygons(seed):
    rng, results = np.random.default_rng(seed), 0
    for _ in range(40):
        given = awkward_polygon(rng)
        try:
            with at_most(500_000), warnings.catch_warnings():
                warnings.simplefilter("error")
                domain = make_domain({"polygon": given})
        except InputError as refusal:
            assert is_clear(refusal), refusal
            continue
        results += 1
        a, b, c = domain.vertices[domain.triangles.T]
        rays = given - given[0]
        area = abs(cross(rays, np.roll(rays, -1, axis=0)).sum())
        rounding = 1e-13 * np.abs(given).max() * np.abs(rays).max()
        assert cross(b - a, c - a).min() > 0
        filled = 2 * ConvexHull(rays / np.ptp(rays, axis=0)).volume * np.ptp(rays, axis=0).prod()
        meshed = cross(b - a, c - a).sum()  # dents from rounding are filled
        assert 0.999 * area - rounding <= meshed <= 1.001 * filled + rounding
        assert len(domain.vertices) < 2000 * len(given)
    assert results > 4


@draws(quick=0, slow=6)
def test_awkward_problems_are_solved_or_refused(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        f = "1 + abs(" + nested(rng.choice(LAYERS, rng.integers(1, 6)), "x y") + ")"
        try:
            problem = Problem(f=f, g=0, domain={"polygon": awkward_polygon(rng)})
            record = solve(problem, level=0, estimate=False).record
        except (InputError, SolveError) as refusal:
            assert is_clear(refusal), refusal
        else:
            assert record["umin"] <= 0 <= record["umax"]
