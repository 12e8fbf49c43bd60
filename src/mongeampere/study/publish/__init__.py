"""Records → data files, tables, figures and the report."""
