"""The problem of the tutorial."""

from mongeampere import Problem, solve

triangle = {"polygon": [[0, 0], [2, 0], [1, 1.5]]}
solution = solve(Problem(f="1 + x^2", g=0, domain=triangle), tol="0.1%")
solution.plot("roof.png")
print("u(1, 0.5) =", solution.probe([(1, 0.5)])[0])
