"""Find two splines that enclose the solution. Nothing here needs to be trusted: `proof/` checks."""
