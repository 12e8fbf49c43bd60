"""Estimate the error, mark cells, and choose ε and the mesh."""
