"""Meshes, and ε, chosen by the solver."""
