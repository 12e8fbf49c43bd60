"""The constants of the paper's sections 3.2 and 5.1."""

import math


def delta(eps: float) -> float:
    """The Cordes constant δ(ε) = 2ε(1 − ε) / (ε² + (1 − ε)²)."""
    return 2 * eps * (1 - eps) / (eps**2 + (1 - eps) ** 2)


def sigma(eps: float) -> float:
    """The stabilisation parameter σ = 1 − √(1 − δ)/2."""
    return 1 - math.sqrt(1 - delta(eps)) / 2


def c_mon(eps: float) -> float:
    """The monotonicity constant c_mon = 1 − √(1 − δ)."""
    return 1 - math.sqrt(1 - delta(eps))
