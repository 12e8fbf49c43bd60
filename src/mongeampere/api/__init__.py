"""The one place that puts the floors together."""
