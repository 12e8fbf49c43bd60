"""The discretisation, on Firedrake and PETSc: mesh → gradient w → potential u → errors."""
