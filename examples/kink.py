"""det D²u = 0 with a kink in g. The solution is |x − 0.4 − 0.3y|, which the solver is not told."""

from mongeampere import Problem, solve

solution = solve(Problem(f=0, g="|x - 0.4 - 0.3y|"), tol=3e-3)
solution.plot("kink.png")
print("u(0.2, 0.5) =", solution.probe([(0.2, 0.5)])[0])
