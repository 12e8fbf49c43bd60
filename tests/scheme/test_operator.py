"""The discrete operator against the paper's definitions and lemmas."""

import sys

import firedrake as fd
import numpy as np
import pytest
from conftest import reals
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from mongeampere.drivers.dirichlet import equation_of
from mongeampere.mesh import hierarchy
from mongeampere.mesh.quadrature import Rule
from mongeampere.problem.data import make_data
from mongeampere.scheme import constants
from mongeampere.scheme.maximiser import Maximiser
from mongeampere.scheme.system import System

MESH = fd.UnitTriangleMesh()
MESH.coordinates.dat.data[:] = MESH.coordinates.dat.data_ro @ [[2, 1], [0, 1]]
RULE, W = Rule(MESH, 1), fd.Function(fd.VectorFunctionSpace(MESH, "CG", 1))
ROOT_F = RULE.function()
MAXIMISER = Maximiser(RULE, W, RULE.function(3))
TRIANGLE = {"polygon": [[0, 0], [1, 0.3], [0.2, 1]]}


def kernel(M, f, eps):
    W.dat.data[:], ROOT_F.dat.data[:] = MESH.coordinates.dat.data_ro @ np.transpose(M), np.sqrt(f)
    MAXIMISER.update(eps, ROOT_F)
    control, F, on_edge = MAXIMISER.control, MAXIMISER.F, MAXIMISER.on_edge
    xx, xy, yy = control.dat.data_ro[0]
    return np.array([[xx, xy], [xy, yy]]), F.dat.data_ro[0], on_edge.dat.data_ro[0]


def objective(A, M, f):
    gamma = np.einsum("...ii", A) / (A**2).sum(axis=(-2, -1))
    return gamma * (-(A * M).sum(axis=(-2, -1)) + 2 * np.sqrt(f * np.linalg.det(A)))


def controls(eps):
    """S(ε) by eigenvalue and angle."""
    small, angle = np.meshgrid(np.geomspace(eps, 0.5, 300), np.linspace(0, np.pi, 200))
    e = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    projector, small = e[..., :, None] * e[..., None, :], small[..., None, None]
    return small * projector + (1 - small) * (np.eye(2) - projector)


def test_a_limited_control_lags_only_where_the_trace_falls_steeply():
    steep, gentle, flat = (np.array([[1, 0.5], [0.5, yy]]) for yy in (89, 39, 1))
    exact = [kernel(M, 1, 1e-6) for M in (steep, gentle, np.array([[1, 0.5], [0.5, 37 / 3]]), flat)]
    with MAXIMISER.limited():
        limited = [kernel(M, 1, 1e-6) for M in (steep, gentle, flat, flat, flat)]
    for step, (control, *_) in zip((0, 1, 2, 4), exact, strict=True):
        np.testing.assert_allclose(limited[step][0], control, rtol=1e-9)
    control, value, _ = limited[2]
    assert value == pytest.approx(objective(control / control.trace(), flat, 1))
    assert value < exact[3][1]
    assert kernel(flat, 1, 1e-6)[1] == pytest.approx(limited[4][1])


entries = st.one_of(st.sampled_from([0.0, 1.0, -1.0]), reals(-10, 10))


@given(
    st.lists(entries, min_size=4, max_size=4),
    entries.map(abs),
    st.sampled_from([0.5, 0.3, 0.1, 1e-3, 1e-6]),
)
def test_maximiser_against_brute_force(M, f, eps):
    M = np.reshape(M, (2, 2))
    control, F, on_edge = kernel(M, f, eps)
    A, scale = control / np.trace(control), 1 + abs(M).sum() + f
    assert np.linalg.eigvalsh(A)[0] >= eps - 1e-14
    assert not on_edge or np.linalg.eigvalsh(A)[0] == pytest.approx(eps)
    np.testing.assert_allclose(control, A / (A**2).sum(), atol=1e-14)
    assert objective(A, M, f) == pytest.approx(F, abs=1e-10 * scale)
    best = objective(controls(eps), M, f).max()
    assert best - 1e-10 * scale <= F <= best + 1e-3 * scale


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_F_vanishes_on_solutions_at_any_scale(scale):
    M = scale * np.array([[3, 1], [1, 0.5]])
    assert abs(kernel(M, np.linalg.det(M), 1e-3)[1]) < 1e-14 * scale


def residual(system, eps, values):
    x, result = system.jacobian.matrix.createVecs()
    x.array[:] = values.ravel()
    system.residual.evaluate(eps, x, result)
    return result.array.copy()


@pytest.mark.parametrize(("domain", "degree"), [("square", 1), (TRIANGLE, 2), ("disc", 3)])
def test_jacobian_against_differences(domain, degree):
    problem = make_data(f="1 + x^2", g="x^2", domain=domain)
    system = System.on(hierarchy.standalone(problem.domain, 2, degree), equation_of(problem))
    w, direction = np.random.default_rng(0).normal(size=(2, system.grid.W.dim()))
    ahead, behind = (residual(system, 0.01, w + step * direction) for step in (1e-6, -1e-6))
    residual(system, 0.01, w)
    system.residual.linearise()
    x, product = system.jacobian.matrix.createVecs()
    x.array[:] = direction
    system.jacobian.matrix.mult(x, product)
    np.testing.assert_allclose(product.array, (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("eps", [0.5, 0.1, 0.001])
@pytest.mark.parametrize(("domain", "degree"), [("square", 1), (TRIANGLE, 2)])
def test_monotonicity_and_lipschitz_lemma(eps, domain, degree):
    problem = make_data(f="1 + x^2", g=0, domain=domain)
    system = System.on(hierarchy.standalone(problem.domain, 2, degree), equation_of(problem))
    rng, holder = np.random.default_rng(0), fd.Function(system.grid.W)
    energy = fd.grad(holder) ** 2 * fd.dx

    def norm(values):
        holder.dat.data[:] = values.reshape(-1, 2)
        return fd.assemble(energy) ** 0.5

    for size in (0.01, 0.1, 1, 10):
        v, w, z = size * rng.normal(size=(3, system.grid.W.dim()))
        for field in (v, w, z):
            nodal, edge = field.reshape(-1, 2), system.grid.boundary_nodes
            nodal[edge] = system.conditions.impose(nodal[edge])
        change = residual(system, eps, v) - residual(system, eps, w)
        assert change @ (v - w) >= constants.c_mon(eps) * norm(v - w) ** 2 * (1 - 1e-10)
        assert abs(change @ z) <= 2 * 2**0.5 * norm(v - w) * norm(z)


def test_coarse_jacobian_is_the_galerkin_product():
    problem = make_data(u="x^2 + y^4")
    coarse = hierarchy.standalone(problem.domain, 1, 1)
    system = System.on(hierarchy.refined(coarse), equation_of(problem))
    residual(system, 0.01, np.random.default_rng(0).normal(size=system.grid.W.dim()))
    jacobian = system.jacobian
    jacobian.assemble()
    jacobian.assemble_coarser()
    P, fine, averaged = (
        matrix.convert("dense", out=type(matrix)()).getDenseArray().copy()
        for matrix in (jacobian.prolongation, jacobian.matrix, jacobian.coarser.matrix)
    )
    blocks = np.tile(np.eye(2), (coarse.owned, 1, 1))
    blocks[coarse.boundary_nodes] = jacobian.coarser.constraint.test_projectors
    free = block_diag(*blocks)
    np.testing.assert_allclose(P.T @ fine @ P, free @ averaged @ free, atol=1e-12)


def test_a_kept_frame_does_not_touch_the_residual_later(monkeypatch):
    """The compiler's tracebacks keep frames, and ranks that differ on a vector's state deadlock."""
    problem = make_data(u="x^2 + y^4")
    system = System.on(hierarchy.standalone(problem.domain, 1, 1), equation_of(problem))
    x, result = system.jacobian.matrix.createVecs()
    frames = []
    monkeypatch.setattr(system.conditions, "defect", lambda w: frames.append(sys._getframe(1)) or w)
    system.residual.evaluate(0.1, x, result)
    state = result.stateGet()
    frames.pop().clear()
    assert result.stateGet() == state
