"""What Gallistl and Tran print in section 6 of arXiv:2112.10711. For comparison only."""

import math

import numpy as np
import pandas as pd

LEVELS = (9, 10)
EPS = (0.1, 0.01, 0.001)
SLOPE_GUIDES: dict[str, dict[str, float]] = {
    "ex1": {"H1err": 1, "L2err": 2},
    "ex2": {"H1err": 1 / 2, "L2err": 3 / 2},
    "ex3": {"H1err": 1 / 4, "L2err": 3 / 4},
    "ex4": {"L2err": 1},
}
EX4_PRINTED_F = (
    "4 pi^2 sin(pi x)^2 sin(pi y)^2 (2 - sin(pi x) sin(pi y)) / (sin(pi x) + sin(pi y))^4"
)
# Tables 1 and 2: for ε = 2^-1, 2^-2, …, the L∞ errors on LEVELS and the rate in ε.
_TABLES = {
    "ex3": [
        (3.376e-01, 3.376e-01, math.nan),
        (2.193e-01, 2.193e-01, 0.62),
        (1.477e-01, 1.476e-01, 0.57),
        (1.022e-01, 1.020e-01, 0.53),
        (7.196e-02, 7.162e-02, 0.51),
        (5.127e-02, 5.074e-02, 0.49),
        (3.708e-02, 3.627e-02, 0.42),
        (2.751e-02, 2.627e-02, 0.48),
        (2.131e-02, 1.951e-02, 0.46),
        (1.753e-02, 1.512e-02, 0.36),
        (1.537e-02, 1.245e-02, 0.28),
    ],
    "ex4": [
        (1.083e-01, 1.083e-01, math.nan),
        (4.869e-02, 4.869e-02, 1.15),
        (2.417e-02, 2.417e-02, 1.01),
        (1.228e-02, 1.229e-02, 0.97),
        (6.296e-03, 6.316e-03, 0.96),
        (3.246e-03, 3.272e-03, 0.94),
        (1.674e-03, 1.702e-03, 0.94),
        (8.554e-04, 8.821e-04, 0.94),
        (4.292e-04, 4.525e-04, 0.96),
        (2.861e-04, 2.283e-04, 0.98),
        (3.060e-04, 1.527e-04, 0.57),
    ],
}


def table(example: str) -> pd.DataFrame:
    rows = _TABLES[example]
    return pd.DataFrame(rows, 2.0 ** -np.arange(1, len(rows) + 1), [*LEVELS, "rate"])
