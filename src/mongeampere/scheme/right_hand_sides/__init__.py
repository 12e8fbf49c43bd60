"""The kinds of f. Each is a `RightHandSide` of `scheme/equation.py`."""
