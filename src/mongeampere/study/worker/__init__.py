"""The study's solve jobs: the one place where the study meets Firedrake."""
