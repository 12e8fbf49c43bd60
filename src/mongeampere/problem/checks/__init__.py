"""What samples of a problem's data show to be wrong with it."""
