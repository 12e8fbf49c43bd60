"""Proved bounds. finder/ searches for a proof, and bounds/ shows one that `proof` has checked."""
