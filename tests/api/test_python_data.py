import firedrake as fd
import pytest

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
        (lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True), "triangles"),
        (lambda: fd.UnitIcosahedralSphereMesh(0), "not flat"),
    ],
)
def test_bad_firedrake_meshes(build, message):
    with pytest.raises(InputError, match=message):
        Problem(f=1, g=0, domain=build())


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


def test_a_constant_and_a_function_on_the_users_mesh():
    mesh = fd.UnitSquareMesh(8, 8)
    g = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh) ** 2)
    solution = solve(Problem(f=fd.Constant(4), g=g, domain=mesh), degree=2)
    assert fd.errornorm(g, solution.u) < 1e-9
