"""A mass of π in a spot of width 0.01. The solution is nearly the cone |x| − 1."""

from mongeampere import Problem, solve

problem = Problem(f="1e4 exp(-1e4 (x^2 + y^2))", g=0, domain="disc")
solution = solve(problem, tol="1%")
solution.plot("mass.png")
print("u(0.5, 0) =", solution.probe([(0.5, 0)])[0])
