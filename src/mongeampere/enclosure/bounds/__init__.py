"""What `enclose` and `verify` return. It needs neither Firedrake nor the finder."""
