"""Quadratic elements on a triangle. f and g are derived from the exact solution."""

import math

from mongeampere import Problem, solve

problem = Problem(u="exp((x^2 + y^2)/2)", domain={"polygon": [[0, 0], [1, 0.3], [0.2, 1]]})
errors = []
for level in range(2, 6):
    record = solve(problem, level=level, degree=2).record
    errors.append(record["H1err"])
    print(f"h = {record['h']:.4f}   H¹ error {errors[-1]:.3e}")
print("observed rate:", round(math.log2(errors[-2] / errors[-1]), 3))
