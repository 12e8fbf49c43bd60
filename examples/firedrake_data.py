"""Your own mesh and UFL data. The map ∇u takes the density f to the uniform density."""

import firedrake as fd

from mongeampere import Problem, solve

mesh = fd.UnitDiskMesh(4)
x, y = fd.SpatialCoordinate(mesh)
f = 1 + 4 * fd.exp(-10 * ((x - 0.3) ** 2 + y**2))

solution = solve(Problem(f=f, g=lambda x, y: 0.1 * x * y, domain=mesh))

image_area = fd.assemble(fd.det(fd.grad(solution.gradient)) * fd.dx)
print("area of ∇u(Ω) over ∫f:", image_area / fd.assemble(f * fd.dx))
