"""The files that a density is read from: pictures, arrays and tables."""
