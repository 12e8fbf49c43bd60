"""A solution as files."""
