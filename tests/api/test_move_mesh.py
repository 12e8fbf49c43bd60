import firedrake as fd
import numpy as np
import pytest
from conftest import disc, regular, write_mesh

from mongeampere import InputError, SolveError, move_mesh
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh import foreign, hierarchy, movement
from mongeampere.mesh.untangling import corner_areas
from mongeampere.problem.fields import Formula


def ring(centre):
    return f"1 + 20 sech(200 ((x - {centre})^2 + (y - {centre})^2 - 0.16))^2"


def spread_of_masses(mesh, moved, monitor):
    """Over the cells, each for its old area; it also holds that none has turned over."""
    (old, cells), (new, _) = map(foreign.vertices_and_cells, (mesh, moved))
    kept = corner_areas(new, cells) / corner_areas(old, cells)
    assert kept.min() > 0
    shares = np.random.default_rng(0).dirichlet(np.ones(cells.shape[1]), 200)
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
    before = spread_of_masses(mesh, mesh, monitor)
    assert spread_of_masses(mesh, move_mesh(mesh, monitor), monitor) < min(0.25, before / 3)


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


def test_cells_that_turn_over_are_mended_or_refused(monkeypatch):
    mesh, monitor = hierarchy.standalone(make_domain(regular(12)), 4, 1).mesh, "if(x > 0.3, 20, 1)"
    assert spread_of_masses(mesh, move_mesh(mesh, monitor), monitor) < 0.7
    monkeypatch.setattr(movement, "untangled", lambda old, moved, *_: moved)
    with pytest.raises(SolveError, match="turn over"):
        move_mesh(mesh, monitor)


def test_bad_input():
    with pytest.raises(InputError, match="monitor vanishes"):
        move_mesh(fd.UnitSquareMesh(2, 2), "x")
    with pytest.raises(InputError, match="Firedrake mesh"):
        move_mesh("square", 1)
