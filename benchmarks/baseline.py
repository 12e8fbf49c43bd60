"""The same scheme written the textbook way, for ex3 and ex4.

Newton starts from the coarser level's solution, MUMPS factors at every step (with its best
ordering), and NumPy bisects for the maximiser. It shares no numerical code with the package.

python baseline.py EXAMPLE EPS LEVEL
"""

import json
import sys

import numpy as np

from mongeampere.backend.startup import load_firedrake

load_firedrake()
import firedrake as fd  # noqa: E402

MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,
}
STEP_TOLERANCE = 1e-6  # relative to w; about where the package stops


def exact(name: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if name == "ex3":
        return np.abs(x - 0.5), 0 * x
    s, t = np.sin(np.pi * x), np.sin(np.pi * y)
    total = np.maximum(s + t, 1e-30)
    return -s * t / total, np.pi**4 * s**2 * t**2 * (2 - s * t) / total**4


def maximiser(Dw: np.ndarray, f: np.ndarray, eps: float) -> tuple[np.ndarray, np.ndarray]:
    """γA and 2γ√(f det A)."""
    m, p = (Dw[:, 0, 0] + Dw[:, 1, 1]) / 2, (Dw[:, 0, 0] - Dw[:, 1, 1]) / 2
    o = (Dw[:, 0, 1] + Dw[:, 1, 0]) / 2
    d, q = np.hypot(p, o), np.sqrt(f)
    low, high = np.zeros_like(m), np.full_like(m, 1 - 2 * eps)
    for _ in range(30):
        s = (low + high) / 2
        rising = d * (1 - s * s) + 2 * m * s > q * s * (3 - s * s) / np.sqrt(1 - s * s)
        low, high = np.where(rising, s, low), np.where(rising, high, s)
    s = (low + high) / 2
    angle, gamma = np.arctan2(o, p), 2 / (1 + s * s)
    a, b = s * np.cos(angle), s * np.sin(angle)
    control = np.array([[1 - a, -b], [-b, 1 + a]]) * gamma / 2
    return control.transpose(2, 0, 1), gamma * q * np.sqrt(1 - s * s)


def gradient(name: str, eps: float, w: fd.Function) -> int:
    W, mesh = w.function_space(), w.function_space().mesh()
    midpoints = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0))
    _, f = exact(name, *midpoints.interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro.T)
    data = fd.Function(W)  # the difference quotients of g
    if name == "ex3":
        data.dat.data[:, 0] = np.sign(mesh.coordinates.dat.data_ro[:, 0] - 0.5)
    bcs = [fd.DirichletBC(W.sub(0), data.sub(0), (3, 4)), fd.DirichletBC(W.sub(1), 0, (1, 2))]

    tensors = fd.TensorFunctionSpace(mesh, "DG", 0)
    Dw, control = fd.Function(tensors), fd.Function(tensors)
    source, new = fd.Function(fd.FunctionSpace(mesh, "DG", 0)), fd.Function(W)
    delta = 2 * eps * (1 - eps) / (eps**2 + (1 - eps) ** 2)
    sigma, v, z = fd.Constant(1 - np.sqrt(1 - delta) / 2), fd.TrialFunction(W), fd.TestFunction(W)
    a = (fd.inner(control, fd.grad(v)) * fd.div(z) + sigma * fd.curl(v) * fd.curl(z)) * fd.dx
    problem = fd.LinearVariationalProblem(a, source * fd.div(z) * fd.dx, new, bcs)
    solver = fd.LinearVariationalSolver(problem, solver_parameters=MUMPS)
    for step in range(1, 100):
        Dw.interpolate(fd.grad(w))
        control.dat.data[:], source.dat.data[:] = maximiser(Dw.dat.data_ro, f, eps)
        solver.solve()
        change = np.linalg.norm(new.dat.data_ro - w.dat.data_ro)
        w.assign(new)
        if change <= STEP_TOLERANCE * np.linalg.norm(w.dat.data_ro):
            return step
    raise RuntimeError("Newton did not converge")


def solve(name: str, eps: float, level: int) -> dict[str, float]:
    hierarchy = fd.MeshHierarchy(fd.UnitSquareMesh(1, 1, diagonal="crossed"), level)
    w = None
    for mesh in hierarchy[1:]:
        finer = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1))
        w = finer if w is None else fd.prolong(w, finer)
        steps = gradient(name, eps, w)
    V = fd.FunctionSpace(mesh, "CG", 1)
    u, g, v = fd.Function(V), fd.Function(V), fd.TestFunction(V)
    g.dat.data[:] = exact(name, *mesh.coordinates.dat.data_ro.T)[0]
    a, load = (fd.inner(field, fd.grad(v)) * fd.dx for field in (fd.grad(fd.TrialFunction(V)), w))
    fd.solve(a == load, u, fd.DirichletBC(V, g, "on_boundary"), solver_parameters=MUMPS)
    x, y = fd.SpatialCoordinate(mesh)
    formula = (
        abs(x - 0.5) if name == "ex3" else -1 / (1 / fd.sin(fd.pi * x) + 1 / fd.sin(fd.pi * y))
    )
    return {
        "Linferr": np.abs(u.dat.data_ro - g.dat.data_ro).max(),
        "L2err": fd.assemble((formula - u) ** 2 * fd.dx(degree=4)) ** 0.5,
        "H1err": fd.assemble(fd.grad(formula - u) ** 2 * fd.dx(degree=4)) ** 0.5,
        "newton_steps": steps,
    }


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))))
