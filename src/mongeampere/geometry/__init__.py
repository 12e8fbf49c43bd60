"""Convex domains: their exact boundary and their coarse triangulation. Needs no Firedrake."""
