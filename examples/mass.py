"""A mass of 2 at the point (0.3, 0), and nothing else. The solution is a cone of depth 0.7434."""

from mongeampere import Problem, solve

problem = Problem(f=0, g=0, domain="disc", masses=[(0.3, 0, 2)])
solution = solve(problem, tol="0.5%")
solution.plot("mass.png")
print("u at the tip =", solution.probe([(0.3, 0)])[0])
