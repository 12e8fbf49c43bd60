"""The entries of the config's `eps`: each is a number, or a formula in h."""

import math
import re
import zlib
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from mongeampere.base.errors import InputError, located
from mongeampere.formula import quantities
from mongeampere.formula.dialects import words

if TYPE_CHECKING:
    import sympy

#: A fixed ε, or the text of a formula in h.
EpsRule = float | str

_LARGEST_EPS = 0.5
_SIGNS_IN_WORDS = {"^": "pow", "/": "over", "*": "times", "+": "plus", "-": "minus"}
_LONGEST_NAME = 40


def read_eps(value: object) -> float:
    """Read an entry that must be a number."""
    if value == "0":  # what YAML makes of [0,1]
        raise InputError("eps must lie in (0, 1/2], not 0; if that is a decimal comma, use a point")
    return quantities.epsilon(value)


def read_rule(value: object) -> EpsRule:
    """Read an entry that may be a formula. Its text loses its spaces and gets one spelling."""
    if not isinstance(value, str) or not re.search("[hHℎ]", value):
        return read_eps(value)
    from mongeampere.formula.functions import X, Y  # SymPy is slow to load

    with located("eps"):
        formula = _parsed(value)
    if formula.free_symbols & {X, Y}:
        raise InputError(f"eps: {value!r} may depend on h alone; leave out x and y")
    return _plain_text(value) if formula.free_symbols else read_eps(float(formula))


def eps_on_level(rule: EpsRule, h: float) -> float:
    """Work the rule out for a mesh size, and cap it at 1/2."""
    if not isinstance(rule, str):
        return rule
    from mongeampere.formula.functions import X, evaluate

    formula = _parsed(rule)
    (symbol,) = formula.free_symbols
    eps = float(evaluate([formula.xreplace({symbol: X})], np.array([h]), np.zeros(1))[0, 0])
    if math.isnan(eps) or eps <= 0:
        raise InputError(
            f"eps: {rule} is {eps + 0:.3g} at h = {h:.3g}, but must be positive on every level; "
            "change the formula"
        )
    return quantities.rounded_eps(min(eps, _LARGEST_EPS))


def spell(rule: EpsRule) -> str:
    """Return the rule as the column `eps_rule` has it."""
    return rule if isinstance(rule, str) else quantities.spell(rule)


@cache
def file_name(rule: EpsRule) -> str:
    """Return the rule as file names have it, such as 0.001, sqrt-h or h-pow-2-over-4."""
    if not isinstance(rule, str):
        return quantities.spell(rule)
    texts = [token.text for token in words(rule.replace("(h)", " h"))]
    parts = [_SIGNS_IN_WORDS.get(text, text) for text in texts if text]
    name = "-".join(part for part in parts if re.fullmatch(r"[\w.-]+", part))
    if name != "-".join(parts) or len(name) > _LONGEST_NAME:  # brackets or the like were lost
        return f"{name[:_LONGEST_NAME]}-{zlib.crc32(rule.encode()):08x}"
    return name


def named(name: str, rules: Iterable[EpsRule], problem: str) -> EpsRule:
    """Return the one of a problem's rules that has this name in files."""
    by_name = {file_name(rule): rule for rule in rules}
    if name not in by_name:
        raise InputError(
            f"{problem} has no series for ε = {name}; add that to `eps`, or ask for one of "
            + ", ".join(by_name)
        )
    return by_name[name]


@cache
def _parsed(text: str) -> "sympy.Expr":
    import sympy

    from mongeampere.formula.parser import parse

    return parse(text, {"h": sympy.Symbol("h")})


def _plain_text(formula: str) -> str:
    text = " ".join(token.text for token in words(formula))
    text = re.sub(r"(?<![\w.]) | (?![\w.])", "", text)  # spaces stay between names and numbers
    text = re.sub(r"√h\b(?!\^)", "√(h)", text)
    text = re.sub(r"(?<![\w.])√\(", "sqrt(", text)
    return re.sub(r"\^\((\d+)\)", r"^\1", text)  # as h² is read
