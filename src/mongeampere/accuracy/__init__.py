"""Estimate the error of a solution, and choose ε and the mesh that make it small."""
