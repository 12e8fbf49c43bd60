"""The discrete equations of the paper's section 5, with their data and their matrices."""
