"""Grids, their refinement, and transfer between them."""
