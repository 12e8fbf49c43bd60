"""Problems with g = 0 that nobody manufactured, and u at their centres.

The polygons' values are those of scherk.py, and the ellipse's and the hemisphere's are exact too.
That of the jump is from Oliker and Prussner's geometric method, and good to about 0.03%.
"""

from typing import Any, NamedTuple

import numpy as np


class Reference(NamedTuple):
    f: Any
    domain: Any
    centre: tuple[float, float]
    value: float


def regular(sides: int) -> dict[str, Any]:
    """The regular polygon in the unit circle."""
    angles = 2 * np.pi * np.arange(sides) / sides
    return {"polygon": np.column_stack([np.cos(angles), np.sin(angles)]).tolist()}


REFERENCES = {
    "square": Reference(1, "square", (0.5, 0.5), -0.18561344),
    "hexagon": Reference(1, regular(6), (0, 0), -0.44528898),
    "12-gon": Reference(1, regular(12), (0, 0), -0.4873045),
    "40-gon": Reference(1, regular(40), (0, 0), -0.49893523),
    "parallelogram": Reference(
        1, {"polygon": [[0, 0], [1, 0], [3, 1], [2, 1]]}, (1.5, 0.5), -0.18561344
    ),
    "rectangle": Reference(1, {"rectangle": [[0, 0], [20, 1]]}, (10, 0.5), -3.7122688),
    "triangle": Reference(1, {"polygon": [[0, 0], [3, 0], [4, 1]]}, (7 / 3, 1 / 3), -0.30850525),
    "ellipse": Reference(1, {"ellipse": {"axes": [10, 0.2]}}, (0, 0), -1),
    "jump": Reference("if(x < 1/2, 4, 1/4)", "square", (0.5, 0.5), -0.25907),
    "hemisphere": Reference("1/(1 - x^2 - y^2)^2", "disc", (0, 0), -1),
}

#: More domains for f = 1, with short sides and nearly flat corners.
POLYGONS = {
    "trapezium": [[0, 0], [4, 0], [2.5, 0.8], [1.8, 0.8]],
    "cut square": [[0, 0], [1, 0], [1, 0.95], [0.95, 1], [0, 1]],
    "house": [[0, 0], [2, 0], [2, 1], [1, 1.1], [0, 1]],
}
