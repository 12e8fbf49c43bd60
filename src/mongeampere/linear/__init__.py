"""Constrained matrices, multigrid and PETSc's options."""
