"""Burgers' equation u_t + u (u_x + u_y) = ν Δu, on a mesh that follows its front."""

import firedrake as fd
import matplotlib.pyplot as plt
from firedrake.pyplot import tripcolor, triplot

from mongeampere import Mover

NU, DT, STEPS, t = 0.003, 0.005, 30, fd.Constant(0)


def exact(mesh):
    return 1 / (1 + fd.exp((sum(fd.SpatialCoordinate(mesh)) - t - 0.6) / (2 * NU)))


def monitor(u):
    """The length of u's graph, smoothed so that it reaches a step ahead."""
    m, v = fd.Function(V := u.function_space()), fd.TestFunction(V)
    length = fd.sqrt(1 + fd.inner(fd.grad(u), fd.grad(u)))
    fd.solve(((m - length) * v + 3e-4 * fd.inner(fd.grad(m), fd.grad(v))) * fd.dx == 0, m)
    return fd.max_value(m, 1)


def advance(old):
    """One step of the midpoint rule."""
    u, v = old.copy(deepcopy=True), fd.TestFunction(V := old.function_space())
    w = (u + old) / 2
    F = ((u - old) / DT + w * sum(fd.grad(w))) * v + NU * fd.inner(fd.grad(w), fd.grad(v))
    fd.solve(F * fd.dx == 0, u, bcs=fd.DirichletBC(V, exact(V.mesh()), "on_boundary"))
    return u


figure, panels = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
errors = []
for axes, moves in zip(panels, (False, True), strict=True):
    mover = Mover(fd.UnitSquareMesh(24, 24))
    t.assign(0)
    for _ in range(1 + 3 * moves):  # fit the first mesh to the initial value
        u = fd.Function(fd.FunctionSpace(mover.mesh, "CG", 1)).interpolate(exact(mover.mesh))
        mesh = mover.move(monitor(u)) if moves else mover.mesh
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(exact(mesh))
    for _ in range(STEPS):
        if moves:
            mesh = mover.move(monitor(u))
            u = mover.carry(u, conservative=True)
        t.assign(t + DT)
        u = advance(u)
    errors.append(fd.assemble((u - exact(mesh)) ** 2 * fd.dx(degree=8)) ** 0.5)
    tripcolor(u, axes=axes, cmap="coolwarm", vmin=-0.3, vmax=1.3)
    triplot(mesh, axes=axes, interior_kw={"linewidth": 0.3}, boundary_kw={"colors": ["k"] * 4})
    axes.set(title=f"{'moving' if moves else 'fixed'} mesh: L² error {errors[-1]:.1e}", aspect=1)
figure.savefig("front.png", dpi=110)
print("error on the moving mesh over that on the fixed one:", errors[1] / errors[0])
