"""Point masses, against cones and other closed forms."""

import json
import shlex
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from conftest import MONGEAMPERE, mpiexec, run

from mongeampere import InputError, Problem, enclose, load, solve

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import cones

slow = pytest.mark.slow
DISC = cones.on_ellipse((0.3, 0), 2)
SQUARE = cones.on_polygon((0.4, 0.55), 1, [[0, 0], [1, 0], [1, 1], [0, 1]])
THIN = cones.on_ellipse((2.7, 0), 1, (3, 1))
BOWL = cones.in_a_bowl(1, 1)


def error_of(solution, known):
    return abs(solution.probe(known.points) - known.values).max()


@pytest.mark.parametrize("known", [DISC, pytest.param(SQUARE, marks=slow)], ids=["disc", "square"])
def test_the_error_falls_with_the_level_and_the_estimate_covers_it(known):
    solutions = [solve(Problem(**known.given), level=level, eps=1e-4) for level in (4, 5, 6)]
    errors = np.array([error_of(each, known) for each in solutions])
    estimates = np.array([each.record["estimated_error"] for each in solutions])
    assert (errors[1:] < 0.8 * errors[:-1]).all() and errors[-1] < 0.04 * np.ptp(known.values)
    assert (errors < estimates).all() and (estimates < 4 * errors).all()


@slow
@pytest.mark.parametrize(
    ("known", "options"),
    [
        (DISC, {"tol": "0.5%"}),
        (SQUARE, {"tol": "1%"}),
        (THIN, {"tol": "0.5%"}),
        (BOWL, {"tol": 1e-3}),
        (DISC, {"adapt": True, "max_vertices": 3000}),
    ],
    ids=["disc", "square", "thin", "bowl", "adapt"],
)
def test_adaptive_solves_hold_at_the_tip_too(known, options):
    solution = solve(Problem(**known.given), **options)
    record = solution.record
    assert error_of(solution, known) < record["estimated_error"] <= record.get("tol", 0.05)


@slow
def test_beside_an_f_that_depends_on_the_gradient():
    """u = r²/2 + r - 3/2 has u′ = r + 1, so det D²u = (r + 1)/r, beside a mass of π."""
    problem = Problem(f="hypot(ux, uy)/hypot(x, y)", g=0, domain="disc", masses=[(0, 0, np.pi)])
    solution, radii = solve(problem, level=5), np.hypot(*BOWL.points.T)
    error = abs(solution.probe(BOWL.points) - (radii**2 / 2 + radii - 1.5)).max()
    assert error < min(solution.record["estimated_error"], 0.15)


def test_with_the_exact_solution_errors_are_reported_and_the_masses_checked():
    given = {"u": "hypot(x, y) - 1", "domain": "disc"}
    record = solve(Problem(**given, masses=(0, 0, "pi")), level=4).record
    assert 0.01 < record["superr"] < 0.07 and record["problem"]["masses"] == [[0, 0, np.pi]]
    with pytest.raises(InputError, match="give each tip as a point mass"):
        Problem(**given)
    with pytest.raises(InputError, match="masses and u disagree"):
        Problem(**given, masses=[(0, 0, 4)])


@pytest.mark.parametrize(
    ("masses", "cause"),
    [
        ([(0.5, 0.5, -1)], "is negative"),
        ([(1, 0.5, 1)], "not inside the domain"),
        ([(2, 0.5, 1)], "not inside the domain"),
        ([(0.5, 0.5)], "expected x, y and the mass"),
        ([(0.5, 0.5, float("nan"))], "finite|number"),
        (3, "give a list"),
        ([(0.5, 0.5, 1)] * 101, "limit is 100"),
    ],
)
def test_bad_masses(masses, cause):
    with pytest.raises(InputError, match=f"masses: .*({cause})"):
        Problem(f=0, g=0, masses=masses)


def test_enclose_refuses_them_by_name():
    with pytest.raises(InputError, match=r"enclose .* point masses"):
        enclose(Problem(**DISC.given))


def test_flags_and_a_file_give_the_same_problem(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "f: 0\ng: 0\ndomain: disc\nmasses: [[-0.3, 0, 2], [0, 0.5, 1/2]]"
    )
    flags = shlex.split(
        "--f 0 --g 0 --domain disc --mass -0.3,0,2 --mass 0,0.5,1/2 --level 3 --json"
    )
    record = json.loads(run([*MONGEAMPERE, "solve", *flags]).stdout)
    from_file = solve(Problem.from_file(tmp_path / "p.yaml"), level=3).record
    assert record["problem"] == from_file["problem"]
    assert record["umin"] == pytest.approx(from_file["umin"], rel=1e-12)


@slow
def test_two_ranks_agree_with_one():
    flags = shlex.split("solve --f 0 --g 0 --domain disc --mass 0.3,0,2 --level 5 --json")
    two = json.loads(run([*mpiexec(2), *MONGEAMPERE, *flags]).stdout)
    one = solve(Problem(f=0, g=0, domain="disc", masses=[(0.3, 0, 2)]), level=5).record
    for key in ("umin", "estimated_error"):
        assert two[key] == pytest.approx(one[key], rel=0.01)


@slow
def test_in_a_study(tmp_path):
    config = tmp_path / "config.yaml"
    cone = "{u: 'hypot(x, y) - 1', domain: disc, masses: [[0, 0, pi]]}"
    config.write_text(
        f"{{examples: [], finest: 5, eps: [0.001], eps_table: [], problems: {{cone: {cone}}}}}"
    )
    run([*MONGEAMPERE, "reproduce", "--configfile", config], tmp_path)
    solves = tmp_path / "results/solves"
    errors = [
        json.loads((solves / f"cone_eps0.001_level{k}.json").read_text())["superr"] for k in (3, 5)
    ]
    assert errors[1] < 0.5 * errors[0]
    assert "point mass" in (tmp_path / "results/experiments.tex").read_text()


@slow
@pytest.mark.parametrize("degree", [1, 2])
def test_the_hessian(degree, tmp_path):
    solve(Problem(u="x^2 + x y + 2 y^2", domain="disc"), level=3, degree=degree).save(
        tmp_path / "u.h5"
    )
    values = load(tmp_path / "u.h5").hessian.dat.data_ro
    assert values == pytest.approx(np.broadcast_to([[2, 1], [1, 4]], values.shape), abs=0.05)


@slow
def test_a_mass_in_the_coarse_part_of_a_graded_mesh():
    mesh = fd.UnitSquareMesh(24, 24)
    mesh.coordinates.dat.data[:] **= 2.5
    known = cones.on_polygon((0.7, 0.7), 1, [[0, 0], [1, 0], [1, 1], [0, 1]])
    solution = solve(Problem(**known.given | {"domain": mesh}), level=1)
    assert error_of(solution, known) < min(
        solution.record["estimated_error"], 0.15 * np.ptp(known.values)
    )
