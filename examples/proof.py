"""Prove bounds on the solution of det D²u = 1 on a pentagon, at every point."""

from mongeampere import Problem, enclose

pentagon = {"polygon": [[0, 0], [2, 0], [2.5, 1.2], [1, 2.2], [-0.4, 1.2]]}
bounds = enclose(Problem(f=1, g=0, domain=pentagon), tol="1%")
bounds.plot("proof.png")
print(bounds.lower([(1, 1)])[0], "≤ u(1, 1) ≤", bounds.upper([(1, 1)])[0])
