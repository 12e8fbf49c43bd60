"""Problems with g = 0 that nobody manufactured, and u at their centres.

The values come from Oliker and Prussner's geometric method on graded meshes, which shares nothing
with our scheme, and are good to about 0.03%. Those of the ellipse and the hemisphere are exact.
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
    "square": Reference(1, "square", (0.5, 0.5), -0.18561),
    "hexagon": Reference(1, regular(6), (0, 0), -0.44532),
    "12-gon": Reference(1, regular(12), (0, 0), -0.48733),
    "40-gon": Reference(1, regular(40), (0, 0), -0.49898),
    "parallelogram": Reference(
        1, {"polygon": [[0, 0], [1, 0], [3, 1], [2, 1]]}, (1.5, 0.5), -0.18561
    ),
    "rectangle": Reference(1, {"rectangle": [[0, 0], [20, 1]]}, (10, 0.5), -3.7122),
    "triangle": Reference(1, {"polygon": [[0, 0], [3, 0], [4, 1]]}, (7 / 3, 1 / 3), -0.3085),
    "ellipse": Reference(1, {"ellipse": {"axes": [10, 0.2]}}, (0, 0), -1),
    "jump": Reference("if(x < 1/2, 4, 1/4)", "square", (0.5, 0.5), -0.25907),
    "hemisphere": Reference("1/(1 - x^2 - y^2)^2", "disc", (0, 0), -1),
}

#: More points of the square, for f = 1.
ON_THE_SQUARE = {
    (0.5, 0.25): -0.15257,
    (0.5, 0.1): -0.09066,
    (0.5, 0.02): -0.02840,
    (0.25, 0.25): -0.12854,
    (0.1, 0.1): -0.05536,
    (0.01, 0.01): -0.00560,
    (0.2, 0.01): -0.01471,
}
