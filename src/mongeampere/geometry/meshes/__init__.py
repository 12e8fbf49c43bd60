"""A mesh of the user's: read from a file, with the corners and curves of its outline."""
