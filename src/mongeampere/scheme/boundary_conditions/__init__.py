"""The kinds of boundary condition. Each is a `BoundaryConditions` of `scheme/equation.py`."""
