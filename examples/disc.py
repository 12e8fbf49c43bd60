"""det D²u = 1 in the unit disc with u = 0 on the circle, whose solution is (|x|² − 1)/2."""

from mongeampere import Problem, solve

solution = solve(Problem(f=1, g=0, domain="disc"), level=5)
solution.plot("disc.png")
solution.save("disc.pvd")
print("u(0, 0) =", solution.probe([(0, 0)])[0])
