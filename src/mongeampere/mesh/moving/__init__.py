"""A user's mesh whose vertices move."""
