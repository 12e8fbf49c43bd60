"""`enclose` and `verify`, against exact solutions."""

import json
import re
import sys
import zipfile
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import firedrake as fd
import matplotlib.image
import numpy as np
import pytest
from conftest import MONGEAMPERE, mpiexec, run

from mongeampere import InputError, Problem, SolveError, ToleranceNotReached, enclose, solve, verify
from mongeampere.enclosure.bounds.summary import interval
from mongeampere.enclosure.finder import search
from mongeampere.enclosure.finder.cholesky import Cholesky
from mongeampere.problem.examples import EXAMPLES
from mongeampere.proof import file

RNG = np.random.default_rng(0)
SQUARE = np.vstack(
    [RNG.random((1500, 2)), RNG.random((500, 2)) ** 9, [[0, 0], [1, 1], [0, 1], [0.4, 0]]]
)
RADII = np.r_[0, np.sqrt(RNG.random(1500)), 1 - 10 ** RNG.uniform(-12, -1, 500)]
DISC = RADII[:, None] * np.c_[np.cos(np.arange(len(RADII))), np.sin(np.arange(len(RADII)))]
AT_THE_CENTRE = (
    -2 * 0.915965594177219 / np.pi**2
)  # for f = 1 on the square, with Catalan's constant
slow = pytest.mark.slow


def with_mass(inner, radius):
    """u on the disc for f = `inner` inside the radius and 1 outside it, where u′² = r² + extra."""
    extra = (inner - 1) * radius**2

    def outside(r):
        root = np.sqrt(r**2 + extra)
        return (r * root + extra * np.log(r + root)) / 2

    core = np.sqrt(inner) * (np.minimum(RADII, radius) ** 2 - radius**2) / 2
    return core + outside(np.maximum(RADII, radius)) - outside(1)


def assert_enclosed(bounds, points, u):
    lower, upper = bounds.lower(points), bounds.upper(points)
    assert (lower <= u).all() and (u <= upper).all()
    assert (upper - lower).max() <= 2 * bounds.record["half_width"]


@pytest.mark.parametrize(
    ("given", "points", "u", "tol"),
    [
        ({"u": "exp((x^2 + y^2)/2)"}, SQUARE, np.exp((SQUARE**2).sum(axis=1) / 2), "0.1%"),
        ({"f": 0, "g": "|x - 0.4 - 0.27y|"}, SQUARE, abs(SQUARE @ [1, -0.27] - 0.4), None),
        ({"f": 0, "g": "x + 2y"}, SQUARE, SQUARE @ [1, 2], "0.001%"),
        ({"f": 0, "g": 0}, SQUARE, 0, None),
        ({"f": 0, "g": "pi"}, SQUARE, np.pi, None),
        ({"u": "abs(x - 1/2)"}, SQUARE, abs(SQUARE[:, 0] - 0.5), None),
        ({"u": "x^pi + y^2"}, SQUARE, SQUARE[:, 0] ** np.pi + SQUARE[:, 1] ** 2, None),
        pytest.param(
            {"f": "1/(1.01 - x^2 - y^2)^2", "g": 0, "domain": "disc"},
            DISC,
            (np.sqrt(0.01) - np.sqrt(1.01 - RADII**2)) / np.sqrt(1.01),
            "10%",
            marks=slow,
        ),
        (
            {"f": "if(x^2 + y^2 < 1/4, 5, 1)", "g": 0, "domain": "disc"},
            DISC,
            with_mass(5, 0.5),
            "4%",
        ),
        pytest.param(
            {"f": "if(hypot(x, y) < 0.01, 1000, 1)", "g": 0, "domain": "disc"},
            *(DISC, with_mass(1000, 0.01), "5%"),
            marks=slow,
        ),
        (
            {"f": 4e-8, "g": 5, "domain": {"ellipse": {"center": [1e3, 0], "axes": [500, 10]}}},
            *(DISC * [500, 10] + [1e3, 0], 5 + (RADII**2 - 1) / 2, "0.1%"),
        ),
        (
            {
                "u": "1e-9 (x^2 + y^2)",
                "domain": {"polygon": [[0, 1], [1, 1], [1, 0], [0.5, 0], [0, 0]]},
            },
            *(SQUARE, 1e-9 * (SQUARE**2).sum(axis=1), 1e-12),
        ),
    ],
)
def test_the_solution_lies_between_the_bounds(given, points, u, tol):
    bounds = enclose(Problem(**given), tol=tol)
    assert_enclosed(bounds, points, u)
    record, (least, most) = bounds.record, bounds.record["minimum"]
    assert least <= np.min(u) <= most + 1e-3 * np.ptp(u)
    assert record["least_range"] <= 1.001 * np.ptp(u)
    share = float(str(tol or "1%")[:-1]) / 100 if not isinstance(tol, float) else None
    assert record["half_width"] <= (share * (np.ptp(u) or 1) * 1.001 if share else tol)


@slow
def test_the_width_falls_like_one_over_the_vertices():
    coarse, fine = (enclose(Problem(f=1, g=0), tol=tol).record for tol in ("4%", "1%"))
    rate = np.log(coarse["half_width"] / fine["half_width"]) / np.log(
        fine["vertices"] / coarse["vertices"]
    )
    assert 0.8 < rate < 1.3 and fine["minimum"][0] < AT_THE_CENTRE < fine["minimum"][1]


def test_a_spot_between_the_nodes_is_inside_the_wider_bounds():
    problem = Problem(f="if(hypot(x, y) < 1e-6, 1e11, 1)", g=0, domain="disc")
    with pytest.raises(ToleranceNotReached, match="the bounds hold") as caught:
        enclose(problem, max_vertices=150)
    assert_enclosed(caught.value.solution, DISC, with_mass(1e11, 1e-6))


def test_nothing_is_reported_unless_the_check_passes(monkeypatch):
    def too_bold(conditions, hoped):
        pair = best_pair(conditions, hoped)
        pair.lower[::3] += 1
        return pair

    best_pair = search.best_pair
    monkeypatch.setattr(search, "best_pair", too_bold)
    with pytest.raises(SolveError, match="no bounds could be proved"):
        enclose(Problem(f=1, g=0, domain="disc"), max_vertices=100)


@pytest.mark.filterwarnings("ignore:g is not convex")
@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"f": lambda x, y: 1 + x}, "f: enclose cannot bound a callable"),
        ({"g": lambda x, y: x}, "g: enclose cannot bound a callable"),
        ({"f": None, "g": None, "u": "x^2 + y^2 + 0.01 |x - 0.5|"}, "without branches"),
        ({"f": None, "g": None, "u": "x^2 + y^2 + 0.01 sqrt((x - 0.5)^2)"}, "needs a bounded f"),
        ({"f": "1 + u^2"}, "depends on u"),
        ({"f": "1/hypot(x - 0.3, y)", "domain": "disc"}, r"needs a bounded f.* near \(0.3"),
        ({"f": "1/sqrt(x)"}, "needs a bounded f, and it is unbounded"),
        ({"f": "1 - log(x)"}, "needs a bounded f, and it is unbounded"),
        ({"f": None, "g": None, "u": EXAMPLES["ex4"]}, "bounded f.* terms cancel"),
        ({"f": "1 + " + "1e-999 * " * 5 + "x"}, "over 4,300 digits"),
        ({"g": "-x^2"}, "not convex along the side"),
        ({"domain": {"polygon": [[1, 0], [0, 1], [-1, 0], [0, -1]], "corners": "none"}}, "curved"),
    ],
)
def test_what_cannot_be_proved_is_refused_by_name(given, cause):
    with pytest.raises(InputError, match=cause):
        enclose(Problem(**{"f": 1, "g": 0, **given}))


@pytest.mark.parametrize(
    ("given", "advice", "cured"),
    [
        ({"f": "1/sqrt(x)"}, r"min\(f, 1e4\)", {"f": "min(1/sqrt(x), 1e4)"}),
        pytest.param({"f": "sin(x)/x"}, r"min\(f, 2\)", {"f": "min(sin(x)/x, 2)"}, marks=slow),
        ({"g": "x log(x)"}, r"if\(x > 1e-9, x log", {"g": "if(x > 1e-9, x log(x), 0)"}),
    ],
)
def test_the_cure_for_data_without_a_bound(given, advice, cured):
    with pytest.raises(InputError, match=advice):
        enclose(Problem(**{"f": 1, "g": 0, **given}))
    problem = Problem(**{"f": 1, "g": 0, **cured})
    bounds, centre = enclose(problem, tol="20%"), [(0.5, 0.5)]
    u = solve(problem, level=4).probe(centre)
    assert bounds.lower(centre) - 0.005 < u < bounds.upper(centre) + 0.005


def test_new_factors_follow_a_zero_pivot():
    blocks = np.array([[[2.0, 1], [1, 2]]])
    with closing(Cholesky(np.array([[0, 1]]), 2)) as cholesky:
        cholesky.factor(0 * blocks)
        assert not np.isfinite(cholesky.solve(np.ones(2))).any()
        cholesky.factor(blocks)
        assert cholesky.solve(np.ones(2)) == pytest.approx([1 / 3, 1 / 3])


def test_meshes_and_functions_are_refused_by_name():
    mesh = fd.UnitSquareMesh(2, 2)
    with pytest.raises(InputError, match="on a mesh"):
        enclose(Problem(f=1, g=0, domain=mesh))
    with pytest.raises(InputError, match="Firedrake Function"):
        enclose(Problem(f=fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(1), g=0))


def test_intervals_are_rounded_outward():
    for low, width in zip(RNG.normal(size=300), 10 ** RNG.uniform(-14, 3, 300), strict=True):
        first, last = map(Fraction, interval(low, low + width)[1:-1].split(","))
        assert first <= low < low + width <= last and last - first < 1.25 * width


def test_the_two_commands(command, tmp_path):
    proof, picture = tmp_path / "proof.npz", tmp_path / "width.png"
    flags = "--f", 1, "--g", 0, "--probe", "0.5,0.5", "--output", proof
    found = command("enclose", *flags, "--tol", "10%", "--plot", picture)
    assert "; within the tolerance" in found and matplotlib.image.imread(picture).std() > 0
    intervals = re.findall(r"(?:min u|u\(0.5,0.5\)) +in (.*)", found)
    assert [low < AT_THE_CENTRE < high for low, high in map(json.loads, intervals)] == [True] * 2
    checked = command("verify", proof, "--probe", "0.5,0.5")
    assert "{polygon: [[0, 0], [1, 0], [1, 1], [0, 1]]}" in checked and intervals[1] in checked

    record = json.loads(command("enclose", *flags, "--max-vertices", 100, "--json", status=1))
    assert not record["tol_reached"] and record["vertices"] <= 100
    assert verify(proof).record["half_width"] == record["half_width"]
    assert not command("enclose", "--f", "1 + u^2", "--g", 0, status=2)
    assert not command("enclose", *flags[:4], "--output", tmp_path / "u.h5", status=2)


RELEASED = Path(__file__).parents[1] / "released/proof.npz"


def test_verify_needs_neither_firedrake_nor_the_search(tmp_path):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(sys.argv[2:])); from mongeampere import cli; "
        "sys.exit(cli.main(['verify', sys.argv[1], '--probe', '0,0']))"
    )
    absent = "firedrake", "petsc4py", "mpi4py", "mongeampere.enclosure.finder"
    assert "u(0,0)" in run([sys.executable, "-c", code, RELEASED, *absent]).stdout

    arrays = dict(np.load(RELEASED))
    arrays["lower"][-1] += 1
    np.savez(tmp_path / "bad.npz", **arrays)
    said = run([*MONGEAMPERE, "verify", tmp_path / "bad.npz"], status=1)
    assert re.search(r"on piece \d of cell \d+, near", said.stderr) and not said.stdout


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lower": np.array([{}], object)}, "allow_pickle"),
        ({"upper": np.array([np.nan])}, "'upper' is damaged"),
        ({"cells": np.ones((4, 3))}, "'cells' is damaged"),
        ({"inner": np.ones(4)}, "'inner' is damaged"),
        ({"statement": np.frombuffer(b'{"format": 2}', np.uint8)}, "later version"),
        ({"statement": np.frombuffer(b"[" * 10**5, np.uint8)}, "cannot read"),
        ({"statement": np.zeros(2**23, np.uint8)}, "8 MiB of text"),
    ],
)
def test_a_damaged_file(changes, cause, tmp_path):
    np.savez(tmp_path / "bad.npz", **{**np.load(RELEASED), **changes})
    with pytest.raises(InputError, match=cause):
        verify(tmp_path / "bad.npz")


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_only_the_compression_that_we_write_is_read(method, tmp_path):
    with zipfile.ZipFile(RELEASED) as old, zipfile.ZipFile(tmp_path / "p.npz", "w", method) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name))
    with pytest.raises(InputError, match="another method than deflate"):
        verify(tmp_path / "p.npz")


def test_a_file_that_is_cut_off_missing_or_too_large(tmp_path, monkeypatch):
    (tmp_path / "half.npz").write_bytes(RELEASED.read_bytes()[:2000])
    for name in ("half.npz", "none.npz"):
        with pytest.raises(InputError, match="cannot read"):
            verify(tmp_path / name)
    with zipfile.ZipFile(RELEASED) as archive:
        monkeypatch.setattr(file, "LARGEST_BYTES", archive.getinfo("lower.npy").file_size)
    with pytest.raises(InputError, match="the limit"):
        verify(RELEASED)


@slow
def test_two_ranks_print_one_record():
    flags = "--f", 1, "--g", 0, "--domain", "disc", "--json"
    low, high = json.loads(run([*mpiexec(2), *MONGEAMPERE, "enclose", *flags]).stdout)["minimum"]
    assert low < -0.5 < high
