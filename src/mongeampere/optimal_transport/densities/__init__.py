"""Source and target densities: formulas, pictures and tables, scaled to mass 1."""
