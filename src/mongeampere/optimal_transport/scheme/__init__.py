"""The right-hand side and the boundary conditions of optimal transport."""
