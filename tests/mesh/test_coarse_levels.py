"""Levels below a large mesh of the user's, which are not nested."""

import json
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from conftest import disc, mpiexec, regular, run, write_mesh

from mongeampere import Problem, SolveError, solve, transport
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh import hierarchy
from mongeampere.mesh.transfer.averages import Average
from mongeampere.mesh.transfer.interpolation import interpolation
from mongeampere.newton.grid_solver import GridSolver

NORMS = ("Linferr", "L2err", "H1err")
U = "exp(x^2 + y^2/2)"
TIGHT = {"newton_tol": 1e-9, "solver_parameters": {"pc_type": "lu"}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return str(write_mesh(tmp_path_factory.mktemp("gmsh") / "disc.msh", disc, size=0.04))


@pytest.fixture(autouse=True)
def a_thousand_are_many(monkeypatch):
    monkeypatch.setattr(hierarchy, "_TOO_MANY_FOR_LU", 1000)


def norms(record):
    return [record[norm] for norm in NORMS]


@pytest.mark.parametrize("degree", [1, 2])
def test_transfers_keep_affine_functions(file, degree):
    levels = hierarchy.Hierarchy(make_domain(file), degree)
    coarse, fine = levels[-1], levels[0]
    assert 3 < fine.vertices / coarse.vertices < 5
    position = fd.Function(coarse.W).interpolate(fd.SpatialCoordinate(coarse.mesh))
    found = interpolation(coarse, fine)(position).dat.data_ro
    np.testing.assert_allclose(found, fine.nodes, atol=1e-10)

    x = fine.rule.function(2).interpolate(fd.SpatialCoordinate(fine.mesh))
    centroids = coarse.affine_nodes[coarse.cell_vertices].mean(axis=1)
    assert np.abs(Average(coarse, fine, None)(x) - centroids).max() < coarse.h / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("u", "options"), [(U, {}), (U, {"degree": 2}), (U, {"level": 1}), ("abs(x - y/3)", {})]
)
def test_multigrid_finds_the_solution_of_lu(file, monkeypatch, u, options):
    quick = solve(Problem(u=u, domain=file), **options).record
    assert quick["linear_solver"] == "multigrid"
    assert quick["krylov_steps"] <= 2 * quick["newton_steps"]
    monkeypatch.undo()
    tight = solve(Problem(u=u, domain=file), **options, **TIGHT).record
    assert norms(quick) == pytest.approx(norms(tight), rel=1e-4)


def test_a_firedrake_mesh_stays_in_place_and_gets_its_estimate():
    mesh = fd.UnitSquareMesh(50, 50)
    solution = solve(
        Problem(f="(1 + x^2 + y^2) exp(x^2 + y^2)", g="exp((x^2 + y^2)/2)", domain=mesh)
    )
    assert solution.u.function_space().mesh() is mesh
    assert solution.record["linear_solver"] == "multigrid"
    points = np.random.default_rng(0).random((500, 2))
    error = np.abs(solution.probe(points) - np.exp((points**2).sum(axis=1) / 2)).max()
    assert error < solution.record["estimated_error"] < 20 * error


@pytest.mark.slow
def test_transport_from_a_file(file):
    result = transport(domain=file, onto={"ellipse": {"axes": [2, 1]}}, target="1 + x^2/9")
    assert result.record["linear_solver"] == "multigrid"
    finer = transport(domain="disc", onto={"ellipse": {"axes": [2, 1]}}, target="1 + x^2/9")
    points = [(0.3, 0.2), (-0.7, 0.1)]
    np.testing.assert_allclose(result.map(points), finer.map(points), atol=1e-3)


def test_a_failure_below_level_0_costs_only_the_start(file, monkeypatch):
    expected, original = solve(Problem(u=U, domain=file)).record, GridSolver.solve

    def only_on_the_file(solver, *arguments):
        if solver.grid.vertices < expected["vertices"]:
            raise SolveError("no convergence")
        return original(solver, *arguments)

    monkeypatch.setattr(GridSolver, "solve", only_on_the_file)
    found = solve(Problem(u=U, domain=file)).record
    assert found["newton_steps"] > expected["newton_steps"]
    assert norms(found) == pytest.approx(norms(expected), rel=1e-4)


def test_a_mesh_of_mostly_corners_gets_none():
    domain = make_domain(regular(1000))
    assert len(domain.vertices) > 1000
    assert hierarchy.Hierarchy(domain, 1).lowest == 0


@pytest.mark.slow
def test_two_ranks_agree_with_one(file):
    """With the strategy for a large mesh, so that patches and GCR run too."""
    script = f"""
import json, sys
from mongeampere import Problem
from mongeampere.backend import startup
startup.load_firedrake()
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
from strategies import as_if_large, errors, solved
from mongeampere.mesh import hierarchy
hierarchy._TOO_MANY_FOR_LU = 1000
problem = Problem(u="hypot(x - 0.6, y - 0.8)^1.1", domain={file!r})
state = solved(problem, 0, as_if_large)
found = state.step_1.linear_solver, errors(problem, state)
if state.grid.comm.rank == 0:
    print(json.dumps(found))
"""
    one = solve(Problem(u="hypot(x - 0.6, y - 0.8)^1.1", domain=file)).record
    linear_solver, two = json.loads(run([*mpiexec(2), sys.executable, "-c", script]).stdout)
    assert linear_solver == "multigrid"
    assert two == pytest.approx(norms(one), rel=1e-4)
