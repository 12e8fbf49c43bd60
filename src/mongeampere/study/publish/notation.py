"""Symbols as TeX, which matplotlib reads too."""

import math
import re
from fractions import Fraction

from mongeampere.formula.quantities import power_of_two
from mongeampere.study.eps_rules import EpsRule

NORMS = {"Linf": r"L^\infty", "L2": "L^2", "H1": "H^1"}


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


def eps(rule: EpsRule) -> str:
    """Return an entry of the config's `eps` as an equation."""
    return rf"\varepsilon={_formula(rule) if isinstance(rule, str) else number(rule)}"


def _formula(text: str) -> str:
    """Set roots, powers and names. What is nested more deeply stays as it was typed."""
    text = re.sub(r"[^\w\s.,()^*/+<>=|:√-]", "?", text)
    text = re.sub(r"(?<=[\d.])e([-+]?\d+)", r"*10^(\1)", text)
    text = text.replace("^", r"\wedge ").replace("√", r"\surd ")
    text = re.sub(r"sqrt\(([^()]*)\)", r"\\sqrt{\1}", text)
    text = re.sub(r"\\wedge (?:\(([^()]*)\)|(-?[\d.]++))(?!\\wedge)", r"^{\1\2}", text)
    text = re.sub(r"(?<![\\\w])([a-z]\w+)", r"\\mathrm{\1}", text)
    return text.replace("*", r"\cdot ")
