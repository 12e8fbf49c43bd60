"""The cells in which a formula changes its branch, and what the quadrature rule misses there.

The rule integrates a smooth f well, but misjudges how much of a cell lies beyond a jump. The error
is in proportion to the jump, so no jump is too small to matter to a tight tolerance.
"""

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.mesh.quadrature import Rule, barycentric, lattice

#: The points of a cell at which the switches are looked at.
LATTICE = 0.001 + 0.997 * lattice(6)
_BETWEEN_POINTS = 0.05  # of the range in a cell; a parabola dips 1/36 of it between two points


def is_cut(switches: Array) -> Array:
    """Tell for each cell whether a switch has a zero in it. They are given on each `LATTICE`."""
    by_cell = switches.reshape(len(switches), switches.shape[1] // len(LATTICE), len(LATTICE))
    least, most = np.fmin.reduce(by_cell, axis=-1), np.fmax.reduce(by_cell, axis=-1)
    with np.errstate(invalid="ignore"):
        leeway = _BETWEEN_POINTS * (most - least)
        return ((least - leeway < 0) & (most + leeway > 0)).any(axis=0)


def correction(values: Array, moments: Array, rule: Rule) -> Array:
    """Return the affine function that gives the `values` at the rule's points these `moments`.

    Both have a row for each cell. A moment is the mean of a function times a hat function.
    """
    hats = barycentric(rule.points)
    weighted_hats = rule.weights[:, None] * hats
    missing = moments - values @ weighted_hats
    return missing @ np.linalg.pinv(hats.T @ weighted_hats) @ hats.T
