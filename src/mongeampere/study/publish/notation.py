"""Symbols as TeX, which matplotlib reads too."""

import math
from fractions import Fraction

from mongeampere.formula.quantities import power_of_two

NORMS = {"Linferr": r"L^\infty", "L2err": "L^2", "H1err": "H^1"}


def as_power(value: float) -> tuple[int, int] | None:
    """(base, exponent) if the value is a power of 2 or of 10."""
    if (exponent := power_of_two(value)) is not None:
        return 2, exponent
    exponent = round(math.log10(value))
    return (10, exponent) if math.isclose(value, 10.0**exponent) else None


def number(value: float) -> str:
    if power := as_power(value):
        return "{}^{{{}}}".format(*power)
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    return rf"{mantissa}\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def order(rate: float) -> str:
    return "O(h)" if rate == 1 else f"O(h^{{{Fraction(rate).limit_denominator(4)}}})"
