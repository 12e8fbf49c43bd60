import math

import firedrake as fd
import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

from mongeampere import InputError, Problem, solve


def test_a_firedrake_mesh_is_the_solutions_mesh():
    mesh = fd.UnitDiskMesh(3)
    solution = solve(Problem(f=1, g=0, domain=mesh))
    assert solution.u.function_space().mesh() is mesh
    assert solution.probe([(0, 0)]) == pytest.approx([-0.5], abs=5e-3)
    assert solve(Problem(f=1, g=0, domain=mesh), level=2).probe([(0, 0)]) == pytest.approx(
        [-0.5], abs=3e-4
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fd.UnitCubeMesh(1, 1, 1), "3D"),
        (lambda: fd.PeriodicUnitSquareMesh(3, 3), "periodic"),
        (lambda: fd.ExtrudedMesh(fd.UnitIntervalMesh(2), 2), "extruded"),
        (lambda: fd.FunctionSpace(fd.UnitSquareMesh(2, 2), "CG", 1), "expected a mesh"),
        (lambda: fd.UnitIcosahedralSphereMesh(0), "not flat"),
    ],
)
def test_bad_firedrake_meshes(build, message):
    with pytest.raises(InputError, match=message):
        Problem(f=1, g=0, domain=build())


@pytest.mark.slow
def test_every_kind_of_data_gives_the_same_solution():
    mesh = fd.UnitSquareMesh(3, 3)
    x, y = fd.SpatialCoordinate(mesh)
    space = fd.FunctionSpace(mesh, "CG", 4)
    f, u = 12 * x**2 + 2, x**4 / 2 + x**2 / 2 + y**2
    expected = solve(Problem(u="x^4/2 + x^2/2 + y^2"), level=3).record
    for data in (
        {"f": lambda x, y: 12 * x**2 + 2, "u": lambda x, y: x**4 / 2 + x**2 / 2 + y**2},
        {"u": u},
        {"f": fd.Function(space).interpolate(f), "u": fd.Function(space).interpolate(u)},
    ):
        found = solve(Problem(**data), level=3).record
        for key in ("umax", "Linferr", "H1err"):
            assert found[key] == pytest.approx(expected[key], rel=1e-6)


@pytest.mark.slow
def test_a_constant_and_a_function_on_the_users_mesh():
    mesh = fd.UnitSquareMesh(8, 8)
    g = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh) ** 2)
    solution = solve(Problem(f=fd.Constant(4), g=g, domain=mesh), degree=2)
    assert fd.errornorm(g, solution.u) < 1e-9


@pytest.mark.slow
def test_quadrilaterals_and_curved_cells():
    squares = Problem(u="x^2 + y^2", domain=fd.UnitSquareMesh(4, 4, quadrilateral=True))
    assert solve(squares, degree=2).record["Linferr"] < 1e-9

    octagon = fd.UnitDiskMesh(0)
    positions = fd.Function(fd.VectorFunctionSpace(octagon, "CG", 2))
    values = positions.interpolate(fd.SpatialCoordinate(octagon)).dat.data
    outer = fd.DirichletBC(positions.function_space(), (0, 0), "on_boundary").nodes
    values[outer] /= np.hypot(*values[outer].T)[:, None]
    record = solve(Problem(f=1, g=0, domain=fd.Mesh(positions)), level=3).record
    assert record["corners"] == [] and record["umin"] == pytest.approx(-0.5, abs=3e-3)


GRID = np.linspace(0, 1, 5)


def masked(x, y):
    values = np.ones(x.shape)
    values[x > 0.5] = 3
    return values


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda x, y: 1 + np.linalg.norm([x, y]), "1 + hypot(x, y)"),
        (lambda x, y: np.max([x, y]), "max(x, y)"),
        (lambda x, y: 1 if x < 0.5 else math.exp(y), "if(x < 0.5, 1, exp(y))"),
        (lambda x, y: 2, "2"),
        (masked, "if(x > 0.5, 3, 1)"),
        (RectBivariateSpline(GRID, GRID, 1 + np.outer(GRID, GRID**2)), "1 + x y^2"),
    ],
)
def test_a_callable_is_used_as_it_was_meant(function, formula):
    found, expected = (
        solve(Problem(f=f, g=0), level=3, estimate=False).u.dat.data_ro for f in (function, formula)
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: x + np.linalg.norm([x, y]), "depends on the other points"),
        (lambda x, y: x / x.mean(), "depends on the other points"),
        (lambda x, y: (x, y), "one real value"),
        (lambda x, y: x + 1j, "one real value"),
        (lambda x, y: None, "one real value"),
        (lambda x, y: math.sqrt(x - 0.5), "not finite"),
    ],
)
def test_or_it_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        Problem(f=function, g=0)


@pytest.mark.parametrize("role", ["domain", "f"])
def test_a_mesh_that_moves_after_the_problem_is_made(role):
    mesh = fd.UnitSquareMesh(4, 4)
    given = {"domain": mesh, "f": 1 + fd.SpatialCoordinate(mesh)[0]}[role]
    problem = Problem(**{"f": 1, "g": 0, role: given})
    mesh.coordinates.dat.data[:] *= 1.2
    with pytest.raises(InputError, match="has moved"):
        solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "domain", "covers"),
    [
        (lambda: fd.UnitSquareMesh(2, 2), {"rectangle": [[0, 0], [1.2, 1]]}, False),
        (lambda: fd.UnitSquareMesh(1, 1), {"rectangle": [[0, 0], [1.01, 1]]}, False),
        (lambda: fd.UnitSquareMesh(2, 2), "disc", False),
        (lambda: fd.UnitDiskMesh(2), {"disc": {"radius": 1.01}}, False),
        (lambda: fd.UnitDiskMesh(1), "disc", True),
        (lambda: fd.UnitSquareMesh(3, 3, quadrilateral=True), "square", True),
        (lambda: fd.SquareMesh(3, 3, 5), "square", True),
    ],
)
def test_data_must_cover_the_domain(build, domain, covers):
    f = fd.Function(fd.FunctionSpace(build(), "CG", 1)).assign(1)
    if covers:
        found, expected = (
            solve(Problem(f=one, g=0, domain=domain), level=2, estimate=False) for one in (f, 1)
        )
        assert found.record["umin"] == pytest.approx(expected.record["umin"])
    else:
        with pytest.raises(InputError, match="f: its mesh does not cover the domain"):
            Problem(f=f, g=0, domain=domain)
