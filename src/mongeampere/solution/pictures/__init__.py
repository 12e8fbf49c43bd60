"""A solution as pictures."""

from mongeampere.base.plotting import load_matplotlib

load_matplotlib()
