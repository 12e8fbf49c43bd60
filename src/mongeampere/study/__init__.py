"""config → grid → records → rates → tables, figures, report. Never imports Firedrake."""
