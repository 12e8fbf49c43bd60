"""Draw the cells of a mesh towards a ring."""

import firedrake as fd
import matplotlib.pyplot as plt
from firedrake.pyplot import triplot

from mongeampere import move_mesh

mesh = fd.UnitSquareMesh(32, 32)
moved = move_mesh(mesh, "1 + 20 sech(200 ((x - 0.5)^2 + (y - 0.5)^2 - 0.16))^2")

figure, axes = plt.subplots(figsize=(4.5, 4.5), layout="constrained")
triplot(moved, axes=axes, interior_kw={"linewidth": 0.4})
axes.set_aspect(1)
figure.savefig("moved.png")
print("area =", fd.assemble(1 * fd.dx(moved)))
