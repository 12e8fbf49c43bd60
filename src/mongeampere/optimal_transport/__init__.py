"""Optimal transport: the same scheme, with f = ρ(x)/τ(∇u) and ∇u mapping onto the target.

problem.py and densities/ check the input, driver.py solves, and solution/ wraps the result.
scheme/ and accuracy/ extend the core's packages of those names.
"""
