"""The same data give the same result, in whichever form they are given."""

import functools

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
import tifffile
from drawing import draws
from PIL import Image

from mongeampere import InputError, Mover, Problem, solve, transport

pytestmark = pytest.mark.filterwarnings("ignore:the map", "ignore:the length of label")


def forms_of(a, b, c):
    """Of a + b x² + c y, which a Function of degree 2 holds."""
    mesh = fd.UnitSquareMesh(3, 3)
    x, y = fd.SpatialCoordinate(mesh)
    expression = fd.Constant(a) + fd.Constant(b) * x**2 + fd.Constant(c) * y
    return {
        "formula": f"{a} + {b} x^2 + {c} y",
        "callable": lambda x, y: a + b * x**2 + c * y,
        "names swapped": lambda y, x: a + b * x**2 + c * y,
        "keywords": lambda *, Y, X: a + b * X**2 + c * Y,
        "other names": lambda s, t: a + b * s**2 + c * t,
        "partial": functools.partial(lambda k, y, x, m=c: k + b * x**2 + m * y, a),
        "pointwise": lambda y, x: a + b * float(x) ** 2 + c * float(y),
        "UFL": expression,
        "Function": fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(expression),
    }


def assert_all_alike(results, tolerance):
    first = next(iter(results.values()))
    gaps = {name: np.abs(result - first).max() for name, result in results.items()}
    assert not {name: gap for name, gap in gaps.items() if not gap < tolerance}


@draws(1, 1)
def test_f_and_g(seed):
    rng = np.random.default_rng(seed)
    fs, gs = (forms_of(*rng.uniform(0.5, 2, 3)) for _ in "fg")
    points = rng.random((200, 2))
    problems = {name: Problem(f=fs[name], g=gs[name]) for name in fs}
    assert_all_alike(
        {k: solve(p, level=3, estimate=False).probe(points) for k, p in problems.items()}, 1e-9
    )


@pytest.mark.parametrize(
    ("formula", "callables"),
    [
        (
            "(1 + ux^2 + 2 uy^2)^2 / 9",
            [
                lambda ux, uy: (1 + ux**2 + 2 * uy**2) ** 2 / 9,
                lambda u_y, u_x: (1 + u_x**2 + 2 * u_y**2) ** 2 / 9,
                lambda a, b, c, p, q: (1 + p**2 + 2 * q**2) ** 2 / 9,
            ],
        ),
        ("exp(u)", [lambda u: np.exp(u), lambda u, k=1: np.exp(k * u), lambda y, u, x: np.exp(u)]),
        ("1 + y^2", [lambda y: 1 + y**2, lambda *point: 1 + point[1] ** 2]),
    ],
)
def test_the_arguments_of_f_are_bound_by_name(formula, callables):
    points = [(0, 0), (0.5, 0.1), (0.1, 0.5)]
    results = {
        number: solve(Problem(f=f, g=0, domain="disc"), level=3, estimate=False).probe(points)
        for number, f in enumerate([formula, *callables])
    }
    assert_all_alike(results, 1e-7)


def test_arguments_that_could_mean_two_things():
    with pytest.raises(InputError, match="takes x alone"):
        Problem(f=lambda x: np.sum(x**2), g=0)
    with pytest.raises(InputError, match=r"g: only the f"):
        Problem(f=1, g=lambda ux, uy: ux)
    with pytest.raises(InputError, match=r"source: only the f"):
        transport(source=lambda x, u: 1 + x)
    with pytest.warns(UserWarning, match="u, v get x, y in this order"):
        Problem(f=lambda u, v: 1 + u, g=0)


@draws(1, 1)
@pytest.mark.parametrize("end", ["source", pytest.param("target", marks=pytest.mark.slow)])
def test_a_smooth_density(seed, end):
    rng = np.random.default_rng(seed)
    forms, points = forms_of(*rng.uniform(0.5, 2, 3)), rng.random((200, 2))
    if end == "source":
        del forms["UFL"], forms["pointwise"]  # they take seconds, and the other case has them
    centres = (np.arange(256) + 0.5) / 256
    pixels = forms["callable"](centres, centres[::-1, None])
    results = {
        name: transport(**{end: form}, level=4, estimate=False).map(points)
        for name, form in {**forms, "array": pixels}.items()
    }
    assert_all_alike(results, 5e-4)
    del results["array"]
    assert_all_alike(results, 1e-5)


@draws(1, 1)
def test_pixels(seed, tmp_path):
    rng = np.random.default_rng(seed)
    pixels, points = rng.integers(60, 200, rng.integers(5, 12, 2)), rng.random((200, 2))
    picture, frame = Image.fromarray(pixels.astype("u1")), pd.DataFrame(pixels)
    picture.save(tmp_path / "a.png")
    frame.to_csv(tmp_path / "a.csv")
    np.save(tmp_path / "a.npy", 1e-9 * pixels)
    tifffile.imwrite(tmp_path / "a.tif", pixels.astype("f4"))
    forms = [pixels, pixels.tolist(), picture, frame, *tmp_path.iterdir()]
    results = [transport(source=form, level=4, estimate=False) for form in forms]
    assert_all_alike(dict(enumerate(result.map(points) for result in results)), 1e-6)
    for result in results:
        read = result.record["read"]["source"]
        assert (read["rows"], read["columns"]) == pixels.shape
        assert read["least"] / read["largest"] == pytest.approx(pixels.min() / pixels.max())
        assert f"{len(pixels)} rows and" in repr(result)


@pytest.mark.slow
@draws(0, 1)
def test_a_monitor(seed):
    forms, mesh = forms_of(*np.random.default_rng(seed).uniform(0.5, 2, 3)), fd.UnitSquareMesh(8, 8)
    moved = {name: Mover(mesh).move(form).coordinates.dat.data_ro for name, form in forms.items()}
    assert_all_alike(moved, 1e-4)
