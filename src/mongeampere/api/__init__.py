"""The public names, a file for each. They check their arguments before Firedrake is loaded."""
