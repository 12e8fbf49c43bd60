"""Records → data files, tables, figures and the report."""

from mongeampere.base.plotting import load_matplotlib

load_matplotlib()
