"""The target `paper`: the only part of the study that needs TeX."""
