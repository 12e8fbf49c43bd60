import gc
import sys
import warnings
import weakref

import firedrake as fd
import numpy as np
import pytest
from conftest import disc, mpiexec, regular, run, write_mesh

from mongeampere import InputError, Mover, Problem, move_mesh, solve
from mongeampere.drivers import garbage
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh import foreign, hierarchy
from mongeampere.moving import driver
from mongeampere.moving.untangling import corner_areas
from mongeampere.problem.fields import Formula

pytestmark = pytest.mark.filterwarnings("ignore:the length of label")


def ring(centre):
    return f"1 + 20 sech(200 ((x - {centre})^2 + (y - {centre})^2 - 0.16))^2"


def spread_of_masses(mesh, moved, monitor):
    """Over the cells, each for its old area; it also holds that none has turned over."""
    (old, cells), (new, _) = map(foreign.vertices_and_cells, (mesh, moved))
    kept = corner_areas(new, cells) / corner_areas(old, cells)
    assert kept.min() > 0
    shares = np.random.default_rng(0).dirichlet(np.ones(cells.shape[1]), 600)
    values = Formula(monitor).values((shares @ new[cells]).reshape(-1, 2))
    masses = values.reshape(len(cells), -1).mean(axis=1) * kept.mean(axis=1)
    return masses.std() / masses.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "monitor"),
    [
        (lambda: fd.UnitSquareMesh(20, 20), ring(0.5)),
        (lambda: fd.UnitSquareMesh(64, 64), ring(0.5)),
        (lambda: fd.UnitSquareMesh(20, 20, quadrilateral=True), ring(0.5)),
        (lambda: fd.UnitDiskMesh(4), ring(0)),
    ],
)
def test_the_ring(build, monitor):
    mesh = build()
    mover = Mover(mesh)
    found = spread_of_masses(mesh, mover.move(monitor), monitor)
    assert found < 0.09 and (mesh.ufl_cell() != fd.triangle or abs(found - mover.defect) < 0.01)


@pytest.mark.slow
def test_a_function_as_monitor_and_the_labels():
    mesh = fd.UnitSquareMesh(8, 8)
    x, y = fd.SpatialCoordinate(mesh)
    old = mesh.coordinates.dat.data_ro.copy()
    moved = move_mesh(
        mesh, fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate((1 + x) * (1 + y))
    )
    np.testing.assert_allclose(moved.coordinates.dat.data_ro, np.sqrt(1 + 3 * old) - 1, atol=2e-4)
    assert (mesh.coordinates.dat.data_ro == old).all()
    x, y = fd.SpatialCoordinate(moved)
    means = [fd.assemble((x + 2 * y) * fd.ds(label)) for label in (1, 2, 3, 4)]
    assert means == pytest.approx([1, 2, 0.5, 2.5], abs=1e-12)


def test_vertices_slide_on_their_own_sides_and_corners_stay(tmp_path):
    def half_disc(occ):
        occ.intersect([(2, disc(occ))], [(2, occ.addRectangle(-2, 0, 0, 4, 2))])

    mesh = fd.Mesh(str(write_mesh(tmp_path / "a.msh", half_disc, size=0.1)))
    moved = move_mesh(mesh, "exp(2x)")
    old, new = (each.coordinates.dat.data_ro for each in (mesh, moved))
    on_arc, on_line = np.hypot(*old.T) > 1 - 1e-9, abs(old[:, 1]) < 1e-9
    assert abs(np.hypot(*new[on_arc].T) - 1).max() < 1e-9 and abs(new[on_line, 1]).max() < 1e-9
    assert (new == old)[on_arc & on_line].all() and (new - old)[on_arc, 0].max() > 0.3
    assert spread_of_masses(mesh, moved, "exp(2x)") < 0.1


@pytest.mark.slow
def test_curved_cells_stay_curved():
    mesh = hierarchy.standalone(make_domain("disc"), 3, 2).mesh
    assert fd.assemble(1 * fd.dx(move_mesh(mesh, "2 + x"))) == pytest.approx(np.pi, rel=1e-5)


def test_cells_never_turn_over(monkeypatch):
    mesh, monitor = hierarchy.standalone(make_domain(regular(12)), 4, 1).mesh, "if(x > 0.3, 20, 1)"
    assert spread_of_masses(mesh, move_mesh(mesh, monitor), monitor) < 0.5
    monkeypatch.setattr(driver, "untangled", lambda old, moved, *_: moved[::-1])
    assert spread_of_masses(mesh, move_mesh(mesh, "2 + x"), "2 + x") < 0.06


def test_tol_is_met_or_named():
    mesh, monitor = fd.UnitSquareMesh(16, 16), "1 + 30 exp(-80 ((x - 0.4)^2 + (y - 0.6)^2))"
    loose, tight = (Mover(mesh, tol=tol) for tol in (0.5, 0.03))
    loose.move(monitor), tight.move(monitor)
    assert tight.defect < 0.03 < loose.defect < 0.5
    with pytest.warns(UserWarning, match="defect of equidistribution is"):
        Mover(mesh, tol=1e-9).move(monitor)


def test_moves_do_not_add_up():
    mesh = fd.UnitSquareMesh(8, 8)
    old, mover = mesh.coordinates.dat.data_ro.copy(), Mover(mesh)
    for monitor in ("1 + 9 y^2", "(1 + x)(1 + y)", "(1 + x)(1 + y)"):
        mesh.coordinates.dat.data[:] = mover.move(monitor).coordinates.dat.data_ro
    np.testing.assert_allclose(mesh.coordinates.dat.data_ro, np.sqrt(1 + 3 * old) - 1, atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("quadrilateral", [False, True])
def test_a_monitor_on_the_last_moved_mesh(quadrilateral):
    mesh = fd.UnitSquareMesh(30, 30, quadrilateral=quadrilateral)
    mover = Mover(mesh)
    x, y = fd.SpatialCoordinate(mover.move("1 + 9 exp(-9 (x^2 + y^2))"))
    ramp = fd.Function(fd.FunctionSpace(mover.mesh, "CG", 1)).interpolate(1 + x)
    exact = np.sqrt(1 + 3 * (old := mesh.coordinates.dat.data_ro)) - 1
    for monitor, right in ((ramp * (1 + y), exact), (ramp, np.c_[exact[:, 0], old[:, 1]])):
        np.testing.assert_allclose(mover.move(monitor).coordinates.dat.data_ro, right, atol=1e-4)


def test_thin_cells_get_the_map_of_a_uniform_mesh():
    mesh = fd.UnitSquareMesh(6, 18)
    x, y = mesh.coordinates.dat.data.T
    y[:] = (2 ** (18 * y) - 1) / (2**18 - 1)
    moved = Mover(mesh, tol=0.2).move("(1 + x)(1 + y)").coordinates.dat.data_ro
    np.testing.assert_allclose(moved, np.sqrt(1 + 3 * np.c_[x, y]) - 1, atol=2e-4)


def position(mesh):
    space = fd.VectorFunctionSpace(mesh, "CG", 2)
    return fd.Function(space).interpolate(fd.SpatialCoordinate(mesh))


@pytest.mark.slow
def test_firedrake_sees_the_moved_positions(tmp_path):
    mesh = fd.UnitSquareMesh(8, 8)
    moved = move_mesh(mesh, "1 + 5x + y^2")
    right = position(moved)
    found = fd.Function(right.function_space()).interpolate(position(mesh))
    np.testing.assert_allclose(found.dat.data_ro, right.dat.data_ro, atol=1e-12)
    assert (right.cell_node_map().values == position(mesh).cell_node_map().values).all()

    with fd.CheckpointFile(str(tmp_path / "a.h5"), "w") as file:
        file.save_mesh(moved)
    with fd.CheckpointFile(str(tmp_path / "a.h5"), "r") as file:
        loaded = file.load_mesh(moved.name)
    moved.mark_entities(fd.Function(fd.FunctionSpace(moved, "DG", 0)).assign(1), 9)
    vertices = moved.coordinates.dat.data_ro
    for derived in (fd.MeshHierarchy(moved, 1)[1], fd.Submesh(moved, 2, 9), loaded):
        gaps = abs(derived.coordinates.dat.data_ro[:, None] - vertices).max(axis=2)
        assert gaps.min(axis=0).max() < 1e-12
    assert not mesh.topology_dm.getStratumSize("Cell Sets", 9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: fd.UnitSquareMesh(12, 12),
        lambda: fd.UnitDiskMesh(3),
        lambda: fd.UnitSquareMesh(12, 12, quadrilateral=True),
    ],
)
def test_fields_are_carried(build):
    def fields(mesh):
        x, y = fd.SpatialCoordinate(mesh)
        spaces = fd.FunctionSpace, fd.VectorFunctionSpace, fd.TensorFunctionSpace
        values = x - y, fd.as_vector([1 + y, x]), fd.as_matrix([[x, 1], [2 * y, x + y]])
        return [
            fd.Function(S(mesh, "CG", 1)).interpolate(v)
            for S, v in zip(spaces, values, strict=True)
        ]

    mover = Mover(mesh := build())
    mover.move("exp(x + y^2)")
    for old, right in zip(fields(mesh), fields(mover.mesh), strict=True):
        np.testing.assert_allclose(mover.carry(old).dat.data_ro, right.dat.data_ro, atol=1e-9)
        projected = mover.carry(old, conservative=True).dat.data_ro
        np.testing.assert_allclose(projected, right.dat.data_ro, atol=3e-3)

    x, y = fd.SpatialCoordinate(mesh)
    pair = fd.Function(fd.FunctionSpace(mesh, "DG", 0) * fd.FunctionSpace(mesh, "CG", 2))
    for part in pair.subfunctions:
        part.interpolate(fd.conditional(x + y / 2 > 0.4, 1, 0))
    carried = mover.carry(pair, conservative=True)
    for old, new in zip(pair.subfunctions, carried.subfunctions, strict=True):
        assert fd.assemble(new * fd.dx) == pytest.approx(fd.assemble(old * fd.dx), rel=1e-12)


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    """Two regions side by side; the edges of each have labels of their own."""

    def build(occ):
        halves = [(2, occ.addRectangle(0, y, 0, 1, height)) for y, height in ((0, 0.3), (0.3, 0.7))]
        occ.fragment(halves[:1], halves[1:])
        occ.synchronize()
        model = sys.modules["gmsh"].model
        for dim in (1, 2):
            for _, tag in model.getEntities(dim):
                model.addPhysicalGroup(dim, [tag], tag)

    return str(write_mesh(tmp_path_factory.mktemp("channel") / "a.msh", build, size=0.06))


def test_labels_are_held_or_named(channel):
    mesh, monitor, inlet, interface = fd.Mesh(channel), "1 + 3y + x", 4, 3
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        (mover := Mover(mesh)).move(monitor), mover.move("1 + 4y")
    texts = [str(each.message) for each in said]
    assert sum(f"length of label {inlet} changes by +" in text for text in texts) == 1
    assert sum("area of region 1 changes by +" in text for text in texts) == 1

    old = mesh.coordinates.dat.data_ro
    at_inlet, on_interface = (old[:, 0] == 0) & (old[:, 1] < 0.301), abs(old[:, 1] - 0.3) < 1e-9
    for label, is_held, most in ((inlet, at_inlet, 0.08), (interface, on_interface, 0.35)):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            moved = Mover(mesh, fixed=[label]).move(monitor)
        assert (moved.coordinates.dat.data_ro == old)[is_held].all() and is_held.sum() > 4
        assert not any(f"label {label} " in str(each.message) for each in said)
        assert spread_of_masses(mesh, moved, monitor) < most


def test_the_whole_boundary_is_held():
    mesh = fd.UnitSquareMesh(8, 8)
    old, mover = mesh.coordinates.dat.data_ro, Mover(mesh, fixed="on_boundary")
    stays = (mover.move("2 + x y").coordinates.dat.data_ro == old).all(axis=1)
    assert (stays == (old % 1 == 0).any(axis=1)).all()


def test_earlier_meshes_are_freed(monkeypatch):
    mover, problem = Mover(fd.UnitSquareMesh(4, 4)), Problem(f=1, g=0)
    gc.disable()
    try:
        for make in (
            lambda: mover.move("1 + x"),
            lambda: solve(problem, level=2, estimate=False).u,
        ):
            first = weakref.ref(make())
            make()
            monkeypatch.setitem(garbage._due, 1, 0)
            make()
            assert first() is None
    finally:
        gc.enable()


LOOP = """
import firedrake as fd
from mongeampere import Mover
from mongeampere.base.ending import run_command

def loop():
    mover = Mover(fd.UnitSquareMesh(16, 16), fixed=[1])
    x, y = fd.SpatialCoordinate(mover.mesh)
    u = fd.Function(fd.FunctionSpace(mover.mesh, "CG", 1)).interpolate(1 + 9 * x * y**2)
    for step in range(3):
        mover.move(u)
        u = mover.carry(u, conservative=step == 1)
    x, y = fd.SpatialCoordinate(mover.mesh)
    fine = fd.FunctionSpace(fd.MeshHierarchy(mover.mesh, 1)[1], "DG", 0)
    forms = (u * fd.dx, fd.CellVolume(mover.mesh) * x * fd.dx, fd.jump(u * x) ** 2 * fd.dS,
             4 * fd.CellVolume(fine.mesh()) * fd.SpatialCoordinate(fine.mesh())[0] * fd.dx)
    found = [mover.defect, *map(fd.assemble, forms)]
    if mover.mesh.comm.rank == 0:
        print(*found)
    return 0

raise SystemExit(run_command(loop, owns_process=True))
"""


@pytest.mark.slow
def test_a_loop_on_two_ranks():
    one, two = (
        np.array(run([*launcher, sys.executable, "-c", LOOP]).stdout.split(), dtype=float)
        for launcher in ([], mpiexec(2))
    )
    np.testing.assert_allclose(two, one, rtol=0.01, atol=1e-12)
    assert two[0] < 0.06 and two[4] == pytest.approx(two[2], rel=1e-10)


def test_bad_input():
    with pytest.raises(InputError, match="monitor vanishes"):
        move_mesh(fd.UnitSquareMesh(2, 2), "x")
    with pytest.raises(InputError, match="Firedrake mesh"):
        move_mesh("square", 1)
    with pytest.raises(InputError, match="no edge has the label 7; the mesh has 1, 2, 3, 4"):
        Mover(fd.UnitSquareMesh(2, 2), fixed=[7])
    with pytest.raises(InputError, match="must map x, y"):
        move_mesh(fd.UnitSquareMesh(2, 2), lambda mesh: 1)
    with pytest.raises(InputError, match="takes a Firedrake Function"):
        Mover(fd.UnitSquareMesh(2, 2)).carry(1)
    dented = fd.UnitSquareMesh(2, 2)
    dented.coordinates.dat.data[(dented.coordinates.dat.data_ro == [0.5, 0]).all(axis=1), 1] = 0.2
    with pytest.raises(InputError, match=r"^mesh: (?!mesh:).*not convex"):
        Mover(dented)
