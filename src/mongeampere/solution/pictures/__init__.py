"""A solution as pictures."""
