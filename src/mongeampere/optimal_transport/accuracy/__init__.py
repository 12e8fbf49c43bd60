"""The error of a map, as a quantity for the estimator."""
