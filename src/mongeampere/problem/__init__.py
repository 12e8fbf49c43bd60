"""What to solve: fields, their checks, and the method's settings. Needs no Firedrake."""
