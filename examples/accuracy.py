"""Ask for an accuracy. f is infinite at the corner (1, 1), and the solver is not told u."""

from mongeampere import Problem, solve

problem = Problem(f="2 / (2 - x^2 - y^2)^2", g="-sqrt(2 - x^2 - y^2)")
solution = solve(problem, tol=1e-2, degree=1, probes=[(0.5, 0.5)])
solution.plot("accuracy.png")

for step in solution.record["history"]:
    print("ε = {eps:.4f}, {vertices:5} vertices: error about {estimated_error:.1e}".format(**step))
print("u(1/2, 1/2) =", solution.record["probes"][0])
