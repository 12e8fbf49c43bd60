"""The Monge–Ampère eigenvalue of the unit disc, det D²u = λu², by inverse iteration."""

from mongeampere import Problem, solve

options = {"level": 4, "degree": 2, "estimate": False}
solution, eigenvalue = solve(Problem(f=1, g=0, domain="disc"), **options), 0
for _ in range(30):
    shape = solution.u / solution.record["umin"]
    solution = solve(Problem(f=shape**2, g=0, domain="disc"), start=solution, **options)
    before, eigenvalue = eigenvalue, solution.record["umin"] ** -2
    if abs(eigenvalue - before) < 1e-6:
        break
solution.plot("eigenvalue.png")
print("λ =", eigenvalue)
