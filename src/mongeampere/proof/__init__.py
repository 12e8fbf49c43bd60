"""Check a proof that two splines enclose the solution. docs/proofs.md has the theorem.

Read `check.py` first. Nothing here knows how the splines were found, and every inequality is
decided in ball arithmetic, where `a <= b` is true only if it holds for all numbers in the balls.
"""
