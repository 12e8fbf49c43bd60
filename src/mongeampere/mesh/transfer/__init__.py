"""From one grid to another, and to points."""
