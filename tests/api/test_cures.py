"""Each cure that a message advises works.

A row has a bad input, the advice that it gets, and the input with that advice followed.
"""

import json
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from mongeampere import (
    InputError,
    Problem,
    SolveError,
    ToleranceNotReached,
    cli,
    enclose,
    load,
    solve,
    transport,
)

CENTRE = (0.5, 0.5)
LEAST = -0.1856  # u at the centre of the square, for f = 1 and g = 0
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
PIXELS = "1,3\n1,3\n"  # as a source, it sends x = 1/2 to 1/4


def rows(names, table):
    return pytest.mark.parametrize(names, table.values(), ids=table.keys())


def unit():
    return Problem(f=1, g=0)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# The last entry is the cured formula's value at (1/4, 3/4).
FORMULAS = [
    ("xy", r"write this product as x\*y", "x*y", 3 / 16),
    ("x(2)", "write the coordinates as x and y", "y", 3 / 4),
    ("x(2)", r"or a product with \*", "x*(2)", 1 / 2),
    ("x2", r"a power with \^", "x^2", 1 / 16),
    ("x[2]", r"the coordinates are x\[0\] and x\[1\]", "x[1]", 3 / 4),
    ("x[1] + x", "write the coordinates as x and y", "y + x", 1),
    ("norm(x)", r"write the length as hypot\(x, y\)", "hypot(x, y)", math.sqrt(10) / 4),
    ("lambda x, y: x + y", "in x and y alone", "x + y", 1),
    ("e(x)", r"write exp\(…\)", "exp(x)", math.exp(1 / 4)),
    ("e(x)", r"or e\*\(…\)", "e*(x)", math.e / 4),
    ("1e^-3", "write 1e-3 for a power of ten", "1e-3", 0.001),
    ("1/2x", r"write \(a/b\)\*c", "(1/2)*x", 1 / 8),
    ("1/2x", r"or a/\(b\*c\)", "1/(2*x)", 2),
    ("2^2x", r"write \(a\^b\)\*c", "(2^2)*x", 1),
    ("2^2x", r"or a\^\(b\*c\)", "2^(2*x)", math.sqrt(2)),
    ("x.^2.^3", "add brackets", "(x.^2).^3", 4**-6),
    ("√4x", r"write √\(…\)", "√(4x)", 1),
    (r"\sin{x}^2", r"write \\sin\(…\)\^n", r"\sin(x)^2", math.sin(1 / 4) ** 2),
    (r"\sin{x}^2", r"or \\sin\(…\^n\)", r"\sin(x^2)", math.sin(1 / 16)),
    (r"\frac12", "each argument of .frac in braces", r"\frac{1}{2}", 1 / 2),
    (r"1\frac{1}{2}", r"add \+ or \*", r"1 + \frac{1}{2}", 3 / 2),
    ("sin^(-1)(x)", "name the inverse function", "asin(x)", math.asin(1 / 4)),
    ("sin^-1(x)", "name the inverse function", "asin(x)", math.asin(1 / 4)),
    ("log(2,3)", r"write log\(a\)", "log(2)", math.log(2)),
    ("sine(x)", "did you mean 'sin'", "sin(x)", math.sin(1 / 4)),
    ("0,5", "Write 0.5, not 0,5", "0.5", 1 / 2),
    ("max(0,5,x)", "put a space between arguments", "max(0, 5, x)", 5),
    ("hypot(x)", r"write hypot\(a, b\)", "hypot(x, 0)", 1 / 4),
    ("x < 0.5", "belongs in piecewise", "piecewise(x < 0.5, 1, 0)", 1),
    ("1 if x < 0.5 else 2", "write piecewise", "piecewise(x < 0.5, 1, 2)", 1),
    ("x ? 1 : 2", "needs a condition, such as x < 1", "x < 1 ? 1 : 2", 1),
    ("(x < 1) + (y < 1)", "write `or`", "(x < 1) or (y < 1)", 1),
    ("(x < 1) + (y < 1)", r"or 1\*\(…\) \+ 1\*\(…\)", "1*(x < 1) + 1*(y < 1)", 2),
    ("(x > 0.5) | (y > 0.5)", "write `or` between", "(x > 0.5) or (y > 0.5)", 1),
]


@pytest.mark.parametrize(("bad", "advice", "cured", "value"), FORMULAS)
def test_a_formula(bad, advice, cured, value):
    with pytest.raises(InputError, match=advice):
        Problem(f=bad, g=0)
    # It is the g of a small triangle with a corner there, so u takes its value.
    corner = {"polygon": [[0.25, 0.75], [0.3, 0.75], [0.25, 0.8]]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "g is not convex")
        solution = solve(Problem(f=1, g=cured, domain=corner), level=1, estimate=False)
    assert solution.probe([(0.25, 0.75)]) == pytest.approx([value], rel=1e-6)


def length(x, y):
    return 0 * x + np.linalg.norm([x, y])


def bowl(x, y):
    return x**2 + y**2


def on(domain):
    return {"f": 1, "g": 0, "domain": domain}


PROBLEMS = {
    "no g": ({"f": 1}, "give both f and g", {"f": 1, "g": 0}),
    "no data": ({}, "or an exact solution u", {"u": "x^2 + y^2"}),
    "negative f": (
        {"f": "x - 0.5", "g": 0},
        r"such as max\(f, 0\)",
        {"f": "max(x - 0.5, 0)", "g": 0},
    ),
    "pole of f": (
        {"f": "1/(x - 0.5)^2", "g": 0},
        r"such as min\(f, 1e12\)",
        {"f": "min(1/(x - 0.5)^2, 1e12)", "g": 0},
    ),
    "infinite g": (
        {"f": 1, "g": "-log(x)"},
        "or change the domain",
        {"f": 1, "g": "-log(x)", "domain": {"rectangle": [[1, 0], [2, 1]]}},
    ),
    "tip of u": (
        {"u": "hypot(x, y)", "domain": "disc"},
        r"such as sqrt\(x\^2 \+ y\^2 \+ 0.01\)",
        {"u": "sqrt(x^2 + y^2 + 0.01)", "domain": "disc"},
    ),
    "f against u": ({"u": "x^2 + y^2", "f": 1}, "leave f out", {"u": "x^2 + y^2"}),
    "g against u": ({"u": "x^2 + y^2", "g": 0}, "leave g out", {"u": "x^2 + y^2"}),
    "callable u": ({"u": bowl}, "give f$", {"u": bowl, "f": 4}),
    "too much curvature": (
        {"f": "2(1 + ux^2 + uy^2)^2", "g": 0, "domain": "disc"},
        "shrink the domain",
        {"f": "2(1 + ux^2 + uy^2)^2", "g": 0, "domain": {"disc": {"radius": 0.5}}},
    ),
    "gradient": ({"f": "1 + u[0]^2", "g": 0}, "as ux and uy", {"f": "1 + ux^2", "g": 0}),
    "slope": ({"f": "norm(grad(u))", "g": 0}, r"hypot\(ux, uy\)", {"f": "hypot(ux, uy)", "g": 0}),
    "f against a callable": ({"u": bowl, "f": 1}, "correct one$", {"u": bowl, "f": 4}),
    "norm of arrays": (
        {"f": length, "g": 0},
        "wrap it in numpy.vectorize",
        {"f": np.vectorize(length), "g": 0},
    ),
    "three arguments": (
        {"f": lambda a, b, c: 1, "g": 0},
        "takes x, y or x, y, u, ux, uy",
        {"f": lambda x, y, u, ux, uy: 1, "g": 0},
    ),
    "misspelt domain": (on("sqare"), "did you mean 'square'", on("square")),
    "bare shape": (on("polygon"), "did you mean '{polygon: …}'", on(f"{{polygon: {SQUARE}}}")),
    "crossed polygon": (
        on({"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}),
        "vertices in order",
        on({"polygon": SQUARE}),
    ),
    "flat rectangle": (
        on({"rectangle": [[0, 0], [1, 0]]}),
        "two opposite corners",
        on({"rectangle": [[0, 0], [1, 1]]}),
    ),
    "stray corner": (
        on({"polygon": SQUARE, "corners": [[0.3, 0]]}),
        r"the nearest is \(0, 0\)",
        on({"polygon": SQUARE, "corners": [[0, 0]]}),
    ),
    "two rules for corners": (
        on({"polygon": SQUARE, "corners": SQUARE, "corner_angle": 30}),
        "either corners or corner_angle",
        on({"polygon": SQUARE, "corner_angle": 30}),
    ),
}


@rows(("bad", "advice", "cured"), PROBLEMS)
def test_a_problem(bad, advice, cured):
    with pytest.raises(InputError, match=advice):
        Problem(**bad)
    Problem(**cured)


PROBLEM_FILES = {
    "colon": (b"f:1\ng:0", "a space after the colon", b"f: 1\ng: 0"),
    "bars": (b"f: |x|\ng: 0", "put formulas in single quotes", b"f: '|x|'\ng: 0"),
    "backslash": (rb'u: "\frac{x^2}{2}"', "in single quotes", rb"u: '\frac{x^2}{2}'"),
    "repeat": (b"f: 1\nf: 2\ng: 0", "keep one", b"f: 2\ng: 0"),
    "key": (b"f: 1\ng: 0\ndomian: disc", "did you mean 'domain'", b"f: 1\ng: 0\ndomain: disc"),
    "encoding": (b"u: x^2\ntitle: \xe8", "as UTF-8", "u: x^2\ntitle: è".encode()),
    "decimal comma": (
        b"u: x^2\ndomain: {disc: {radius: 0,5}}",
        "Write 0.5, not 0,5",
        b"u: x^2\ndomain: {disc: {radius: 0.5}}",
    ),
}


@rows(("bad", "advice", "cured"), PROBLEM_FILES)
def test_a_problem_file(bad, advice, cured):
    path = Path("problem.yaml")
    path.write_bytes(bad)
    with pytest.raises(InputError, match=advice):
        Problem.from_file(path)
    path.write_bytes(cured)
    Problem.from_file(path)


# Each is added to `solve --f 1 --g 0`.
FLAGS = [
    ("--tol 30% --eps 0.01", "give only one of them", "--tol 30%"),
    ("--tol 30% --convexify --degree 2", "leave out the degree", "--tol 30% --convexify"),
    ("--max-vertices 60 --level 3", "or leave it out", "--level 3"),
    ("--adapt --max-vertices 1,000,000", "thousands separator", "--adapt --max-vertices 100"),
    ("--level 2 --levl 2", "see `mongeampere solve --help`", "--level 2"),
    ("--max-vertices 60", "add adapt or tol", "--max-vertices 60 --adapt"),
    (
        "--adapt --level 4 --max-vertices 60",
        "lower the level",
        "--adapt --level 2 --max-vertices 60",
    ),
    ("--level 2 --eps 10", r"write it like 0.001 or 2\^-10", "--level 2 --eps 2^-10"),
    ("--level 25", "choose a smaller one", "--level 2"),
    ("--level 2 --probe 0,5,0,5", "decimals with a point", "--level 2 --probe 0.5,0.5"),
    ("--level 2 --output u.txt", r"end the name in \.pvd, \.h5, \.csv", "--level 2 --output u.csv"),
    (
        "--level 2 --solver-option snes_max_itt=50",
        "correct or remove it",
        "--level 2 --solver-option snes_max_it=50",
    ),
]


@pytest.mark.parametrize(("bad", "advice", "cured"), FLAGS)
def test_the_flags_of_solve(command, capfd, bad, advice, cured):
    problem = ["solve", "--f", "1", "--g", "0"]
    assert cli.main([*problem, *bad.split()]) == 2  # `command` returns no error messages
    assert re.search(advice, capfd.readouterr().err)
    record = json.loads(command(*problem, *cured.split(), "--json"))
    assert record["umin"] == pytest.approx(LEAST, abs=record["estimated_error"])


# The options of `solve` for f = 1 and g = 0, and what the cure changes in them.
FAILURES = {
    "budget": ({"tol": "5%", "max_vertices": 50}, "the vertex budget", {"max_vertices": 2000}),
    "degree": ({"tol": "7%", "max_vertices": 400, "degree": 1}, "the degree", {"degree": 2}),
    "tolerance": ({"tol": "0.1%", "max_vertices": 400}, "or the tolerance", {"tol": "10%"}),
    "Newton": (
        {"level": 3, "solver_parameters": {"snes_max_it": 0}},
        "change the solver options",
        {"solver_parameters": {"snes_max_it": 50}},
    ),
    "room for LU": (
        {"level": 3, "solver_parameters": {"pc_type": "lu", "mat_mumps_icntl_14": -90}},
        "raise the solver option mat_mumps_icntl_14",
        {"solver_parameters": {"pc_type": "lu", "mat_mumps_icntl_14": 50}},
    ),
}


@rows(("bad", "advice", "change"), FAILURES)
def test_a_failed_solve(bad, advice, change):
    with pytest.raises(SolveError, match=advice):
        solve(unit(), **bad)
    assert solve(unit(), **bad | change).probe([CENTRE]) == pytest.approx([LEAST], abs=0.01)


# The same for warnings.
WARNINGS = {
    "level": ({"level": 2}, "or raise the level", {"level": 4}),
    "budget": ({"adapt": True, "max_vertices": 60}, "raise max_vertices", {"max_vertices": 200}),
    "lower eps": ({"level": 4, "eps": 0.5}, "or lower eps", {"eps": 0.01}),
    "tol for eps": (
        {"level": 2, "eps": 0.01},
        "add --tol 0.1%.* and leave out the option for eps",
        {"tol": "0.1%", "eps": None},
    ),
    "lower tol": ({"tol": "20%"}, "lower tol", {"tol": "3%"}),
}


@rows(("rough", "advice", "change"), WARNINGS)
def test_a_large_error(rough, advice, change):
    with pytest.warns(UserWarning, match=advice):
        before = solve(unit(), **rough).record
    after = solve(unit(), **rough | change).record
    assert after["estimated_error"] < 0.7 * before["estimated_error"]
    assert after["umin"] == pytest.approx(LEAST, abs=after["estimated_error"] + 1e-4)


# The data and options of a problem, and what the cure changes in the data.
DATA = {
    "concave g": ({"f": 1, "g": "-x^2"}, {"tol": "5%"}, "correct g", {"g": "x^2"}),
    "infinite at g": (
        {"f": "(-u)^(-4)", "g": 0, "domain": "disc"},
        {"level": 2},
        r"f is infinite where u = g.* such as \(0.1 - u\)",
        {"f": "(0.1 - u)^(-4)"},
    ),
    "huge g": ({"f": 1, "g": "1e300 x^2"}, {"level": 2}, "divide g", {"f": 0, "g": "x^2"}),
    "negative f": (
        {"f": "ux + 0.1", "g": 0},
        {"level": 2},
        r"such as max\(f, 0\)",
        {"f": "max(ux + 0.1, 0)"},
    ),
}


@pytest.mark.filterwarnings("ignore:g is not convex")
@rows(("data", "options", "advice", "change"), DATA)
def test_data_that_cannot_be_solved_for(data, options, advice, change):
    with pytest.raises((InputError, SolveError), match=advice):
        solve(Problem(**data), **options)
    solve(Problem(**data | change), **options)


def test_newton_tol_says_where_newton_stops():
    with pytest.warns(UserWarning, match="use newton_tol"):
        solve(unit(), level=3, solver_parameters={"snes_rtol": 0.1})
    rough, exact = (solve(unit(), level=3, newton_tol=tol).record for tol in (0.1, 1e-10))
    assert rough["newton_steps"] < exact["newton_steps"]


def test_a_start_of_another_degree():
    earlier = solve(unit(), level=2)
    with pytest.raises(InputError, match="give degree=1"):
        solve(unit(), tol="10%", start=earlier)
    assert solve(unit(), tol="10%", start=earlier, degree=1).record["tol_reached"]


def test_a_start_from_a_file():
    solve(unit(), level=2).save("u.h5")
    with pytest.raises(InputError, match="`load` reads one"):
        solve(unit(), level=2, start="u.h5")
    solve(unit(), level=2, start=load("u.h5"))


@pytest.mark.parametrize("change", [{"max_vertices": 300}, {"tol": "50%"}])
def test_bounds_that_are_too_wide(change):
    options = {"tol": "10%", "max_vertices": 30}
    with pytest.raises(ToleranceNotReached, match=r"raise the vertex budget \(30\) or the tol"):
        enclose(unit(), **options)
    bounds = enclose(unit(), **options | change)
    assert bounds.lower([CENTRE]) < LEAST < bounds.upper([CENTRE])


def test_bounds_for_a_u_with_branches():
    u = "piecewise(x < 2, x^2 + y^2, 0)"
    with pytest.raises(InputError, match="give f and g"):
        enclose(Problem(u=u), tol="20%")
    bounds = enclose(Problem(u=u, f=4, g="x^2 + y^2"), tol="20%")
    assert bounds.lower([CENTRE]) <= 0.5 <= bounds.upper([CENTRE])


NO_CONVEX_SUPPORT = dict.fromkeys(["source", "target"], "max(0.15 - abs((x - 0.5)(y - 0.5)), 0)")
# The last entry is the x that the cured map takes the centre to.
TRANSPORTS = {
    "vanishing": (NO_CONVEX_SUPPORT, "floor=1e-06", {**NO_CONVEX_SUPPORT, "floor": 1e-6}, 0.5),
    "black": ({"source": np.zeros((2, 2))}, "give it some mass", {"source": np.ones((2, 2))}, 0.5),
    "negative": (
        {"source": "x - 0.5"},
        r"such as max\(…, 0.01\)",
        {"source": "max(x - 0.5, 0.01)"},
        0.0384,
    ),
    "floor": ({"target": "x", "floor": 5}, "such as 0.05", {"target": "x", "floor": 0.05}, 0.706),
    "colours": (
        {"source": np.ones((4, 4, 3))},
        "take the mean over the colours",
        {"source": np.ones((4, 4, 3)).mean(axis=2)},
        0.5,
    ),
    "ragged": ({"source": [[1, 3], [1]]}, "equally long", {"source": [[1, 3], [1, 3]]}, 0.25),
}


@pytest.mark.filterwarnings("ignore:the map turns")
@rows(("bad", "advice", "cured", "image"), TRANSPORTS)
def test_a_transport(bad, advice, cured, image):
    with pytest.raises(InputError, match=advice):
        transport(**bad, level=4)
    result = transport(**cured, level=4, estimate=False)
    assert result.map([CENTRE])[0] == pytest.approx([image, 0.5], abs=0.03)


TABLES = {
    "points": ("x,y,v\n0,0,1\n0,1,1\n1,0,3\n1,1,3\n", "keep only the pixels' values", PIXELS),
    "totals": ("a,b,total\n1,3,4\n1,3,4\n", "keep only the pixels' values", PIXELS),
    "decimal mark": ("1.000;3\n1.000;3\n", "commas between the cells", "1.000,3\n1.000,3\n"),
}


@rows(("bad", "advice", "cured"), TABLES)
def test_a_table(bad, advice, cured):
    path = Path("density.csv")
    path.write_text(bad)
    with pytest.raises(InputError, match=advice):
        transport(source=path)
    path.write_text(cured)
    result = transport(source=path, level=4, estimate=False)
    assert result.map([CENTRE])[0] == pytest.approx([0.25, 0.5], abs=0.03)


def test_a_large_error_of_a_map():
    with pytest.warns(UserWarning, match="raise the level"):
        transport(target="1 + x", level=1)
    assert not transport(target="1 + x", level=4).record["warnings"]


def test_an_adapted_map_needs_a_larger_budget_and_not_a_higher_level():
    with pytest.warns(UserWarning, match="raise max_vertices"):
        before = transport(target="1 + 30 x^4", adapt=True, max_vertices=60).record
    after = transport(target="1 + 30 x^4", adapt=True, max_vertices=400).record
    assert after["estimated_error"] < before["estimated_error"] / 2


@pytest.mark.parametrize("options", [{"degree": 3}, {"convexify": True}])
def test_no_higher_degree_is_advised_where_it_would_be_refused(options):
    with pytest.raises(ToleranceNotReached, match=r"budget \(100\) or the tolerance"):
        solve(unit(), tol=1e-9, max_vertices=100, **options)


@pytest.mark.slow
def test_a_peak_that_the_mesh_misses_needs_a_tolerance():
    problem = Problem(f="1e6 exp(-1e6 (x^2 + y^2))", g=0, domain="disc")
    with pytest.raises(SolveError, match=r"did not converge.*add --tol 0.1%"):
        solve(problem)
    assert solve(problem, tol="0.1%").probe([(0.5, 0)]) == pytest.approx([-0.5], abs=1e-3)


@pytest.mark.slow
def test_the_trivial_solution_is_called_so_and_iteration_finds_the_other():
    with pytest.warns(UserWarning, match="the trivial solution.*fixed-point iteration"):
        assert solve(Problem(f="-u", g=0, domain="disc"), level=2).record["umin"] == 0
    options = {"level": 3, "degree": 2, "estimate": False}
    solution = solve(Problem(f=1, g=0, domain="disc"), **options)
    for _ in range(15):
        solution = solve(Problem(f=abs(solution.u), g=0, domain="disc"), start=solution, **options)
    assert solution.probe([(0, 0)]) == pytest.approx([-0.179036], abs=1e-4)
