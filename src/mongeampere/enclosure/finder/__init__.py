"""The search for two splines that enclose the solution. Nothing here has to be trusted."""
