"""A solution as files and pictures."""
