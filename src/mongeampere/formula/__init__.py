"""Formulas in x and y: text → SymPy tree → values. No text is ever evaluated as Python."""
