"""Firedrake as we start it, and every use of PyOP2 or of a name that Firedrake does not export."""
