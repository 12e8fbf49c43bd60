"""A problem of optimal transport: two densities on two convex domains."""
