"""The graph over the unit disc with Gauss curvature 1/4: a cap of the sphere of radius 2."""

from mongeampere import Problem, solve

solution = solve(Problem(f="(1 + ux^2 + uy^2)^2 / 4", g=0, domain="disc"), level=5)
solution.plot("cap.png")
print("u(0, 0) = √3 − 2 =", solution.probe([(0, 0)])[0])
