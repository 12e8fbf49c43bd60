"""`carry` keeps every field that the space holds, or refuses the element by name."""

import firedrake as fd
import numpy as np
import pytest
from drawing import draws

from mongeampere import InputError, Mover

pytestmark = pytest.mark.filterwarnings("ignore:the length of label")
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
T, Q = fd.triangle, fd.quadrilateral


def E(family, cell, degree, variant=None):
    return fd.FiniteElement(family, cell, degree, variant=variant)


QUICK = [E("DG", T, 1, "equispaced"), E("CG", T, 1, "iso"), E("CR", T, 1)]
SLOW = [
    *(E("CG", T, 2, v) for v in ("spectral", "equispaced", "integral", "alfeld")),
    *(E("DG", T, 1, v) for v in ("spectral", "integral", "alfeld")),
    *(E(family, T, 2) for family in ("Bernstein", "KMV")),
    *(E(family, T, 1) for family in ("RT", "N1curl", "BDM", "Regge", "DG L2")),
    fd.VectorElement(E("CG", T, 1) + E("B", T, 3)),
    fd.TensorElement(E("DG", T, 1, "equispaced"), symmetry=True),
    fd.TensorElement(E("CG", T, 1), symmetry=True),
    fd.BrokenElement(E("CG", T, 1)),
    *(E("DQ", Q, 1, v) for v in ("spectral", "equispaced")),
    *(E(family, Q, 2) for family in ("Q", "S", "DPC", "RTCF")),
]
WITHOUT_A_WAY = [
    *(
        E(*each)
        for each in [("Hermite", T, 3), ("Morley", T, 2), ("Argyris", T, 5), ("Bell", T, 5)]
    ),
    *(E(*each) for each in [("HCT", T, 3), ("AWc", T, 3), ("MTW", T, 1), ("HDiv Trace", T, 1)]),
    fd.FiniteElement("Quadrature", T, 2, quad_scheme="default"),
]
CASES = [*QUICK, *(pytest.param(element, marks=pytest.mark.slow) for element in SLOW)]
WITHOUT_CONSTANTS = [
    pytest.param(e, marks=pytest.mark.slow) for e in (E("B", T, 3), E("CG", T, 3)["facet"])
]


@pytest.fixture(scope="module")
def movers():
    """For each cell: the reference mesh, a mover that has moved it, and one that has left it."""
    found = {}

    def of(cell):
        if cell not in found:
            mesh = fd.UnitSquareMesh(4, 4, quadrilateral=cell == Q)
            found[cell] = mesh, Mover(mesh), Mover(mesh)
            found[cell][1].move("1 + x + 2 x y"), found[cell][2].move(1)
        return found[cell]

    return of


def polynomial(mesh, shape, coefficients, is_linear):
    """Symmetric, if it is a tensor."""
    x, y = fd.SpatialCoordinate(mesh)
    a, b, c = (fd.Constant(k) for k in coefficients * [1, is_linear, is_linear])
    weights = 1.0 + np.indices(shape).sum(axis=0)
    return (a + b * x + c * y) * (fd.as_tensor(weights.tolist()) if shape else 1)


def ways(element):
    return [False] if "iola" in element.mapping() else [False, True]


@draws(1)
@pytest.mark.parametrize("element", CASES, ids=str)
def test_a_polynomial_of_the_space_is_kept(movers, element, seed):
    mesh, mover, _ = movers(element.cell)
    space, drawn = fd.FunctionSpace(mesh, element), np.random.default_rng(seed).normal(size=3)
    is_linear = element.family() not in ("Raviart-Thomas", "Nedelec 1st kind H(curl)", "RTCF")
    old, new = (polynomial(m, space.value_shape, drawn, is_linear) for m in (mesh, mover.mesh))
    u = fd.Function(space).project(old, solver_parameters=LU)
    for conservative in ways(element):
        assert fd.norm(mover.carry(u, conservative=conservative) - new) < 1e-8


@draws(1)
@pytest.mark.parametrize("element", CASES + WITHOUT_CONSTANTS, ids=str)
def test_any_field_stays_on_a_mesh_that_stays_and_keeps_its_integral(movers, element, seed):
    mesh, mover, idle = movers(element.cell)
    u = fd.Function(fd.FunctionSpace(mesh, element))
    u.dat.data[:] = np.random.default_rng(seed).random(u.dat.data_ro.shape)
    for conservative in ways(element):
        kept = idle.carry(u, conservative=conservative)
        np.testing.assert_allclose(kept.dat.data_ro, u.dat.data_ro, atol=1e-6)
    if True in ways(element):
        first = (0,) * len(u.ufl_shape)
        before, after = (v[first] if first else v for v in (u, mover.carry(u, conservative=True)))
        assert fd.assemble(after * fd.dx) == pytest.approx(fd.assemble(before * fd.dx), rel=1e-10)


@pytest.mark.parametrize("element", WITHOUT_A_WAY, ids=str)
def test_the_others_are_refused_by_name(movers, element):
    mesh, mover, _ = movers(T)
    for conservative in (False, True):
        with pytest.raises(InputError, match="project") as refusal:
            mover.carry(fd.Function(fd.FunctionSpace(mesh, element)), conservative=conservative)
        assert element.shortstr() in str(refusal.value)


def test_a_component_is_carried_and_what_is_no_field_here_is_refused(movers):
    mesh, mover, _ = movers(T)
    w = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1))
    w.dat.data[:] = 7, 3
    np.testing.assert_allclose(mover.carry(w.sub(1)).dat.data_ro, 3)
    with pytest.raises(InputError, match="takes a Firedrake Function"):
        mover.carry(fd.Cofunction(w.function_space().dual()))
    with pytest.raises(InputError, match="does not cover"):
        mover.carry(fd.Function(fd.FunctionSpace(fd.SquareMesh(4, 4, 0.3), "CG", 1)))
    with pytest.raises(InputError, match="cannot evaluate"):
        mover.move(fd.Function(fd.FunctionSpace(mesh, "Hermite", 3)))
