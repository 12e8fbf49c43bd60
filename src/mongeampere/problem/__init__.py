"""What to solve: formulas, fields, domains and their checks. Needs no Firedrake."""
