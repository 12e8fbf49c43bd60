"""Section 5 of the paper. `state.solve` is one solve on one grid, from top to bottom."""
