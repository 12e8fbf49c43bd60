"""config → grid → records → rates → tables, figures, report. Never imports Firedrake."""

#: The environment variable in which `mongeampere reproduce` hands config files to the Snakefile.
CONFIG_FILES = "MONGEAMPERE_CONFIG_FILES"
