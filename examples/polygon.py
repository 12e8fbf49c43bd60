"""det D²u = 1 on a pentagon, to 0.1%. The solver stretches its cells along the sides."""

from mongeampere import Problem, solve

pentagon = {"polygon": [[0, 0], [2, 0], [2.5, 1.2], [1, 2.2], [-0.4, 1.2]]}
solution = solve(Problem(f=1, g=0, domain=pentagon), tol="0.1%")
solution.plot("polygon.png")
print("u(1, 1) =", solution.probe([(1, 1)])[0])
