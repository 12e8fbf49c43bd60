"""Numbers as users write them: 0.001, 1e-3, 2^-10, 1/1024."""

import math
import numbers
import re

import numpy as np

from mongeampere.base.errors import InputError, located

MAX_LEVEL = 30
#: Most numbers look like this, and need no parser.
DECIMAL = re.compile(r"\s*[-+]?\d{1,30}(\.\d{0,30})?([eE][-+]?\d\d?)?\s*", re.ASCII)


def number(value: object) -> float:
    if isinstance(value, str) and DECIMAL.fullmatch(value):
        return float(value) + 0.0  # as in a formula, −0 is 0
    if isinstance(value, str) and value.strip().endswith("%"):
        raise InputError(f"{value!r} must be a plain number here, such as 0.05 for 5%")
    if isinstance(value, str):
        from mongeampere.formula.expression import Expression

        expression = Expression(value)
        if expression.variables:
            raise InputError(f"{value!r} is not a number; leave out x and y")
        return float(expression)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"expected a finite number, found {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    with located(name):
        result = number(value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return result


def whole(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    with located(name):
        if isinstance(value, str) and re.fullmatch(r"\d+([,.]\d{3})+", value.strip()):
            raise InputError(f"write {value!r} without a thousands separator")
        result = number(value)
    if not result.is_integer() or not lowest <= result <= (highest or math.inf):
        allowed = f"from {lowest} to {highest}" if highest else f"of at least {lowest}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value}")
    return int(result)


def epsilon(value: object) -> float:
    with located("eps"):
        result = number(value)
    if not 0 < result <= 0.5:
        raise InputError(f"eps must lie in (0, 1/2], not {value}; write it like 0.001 or 2^-10")
    return rounded_eps(result)


def rounded_eps(eps: float) -> float:
    """0.1^3 and 0.001 differ in the last bit, and must name the same record."""
    return eps if power_of_two(eps) else float(f"{eps:.14g}")


def power_of_two(value: float) -> int | None:
    """The k with value = 2^k, if there is one."""
    mantissa, exponent = math.frexp(value)
    return exponent - 1 if mantissa == 0.5 else None


def spell(eps: float) -> str:
    """The one spelling of ε in file names: the shortest decimal that reads back exactly."""
    return np.format_float_positional(eps) if eps > 1e-16 else repr(eps)


def coordinates(value: object) -> tuple[object, object]:
    """Return the two parts of a point, such as (0.3, 1) or "0.3, 1/2", as they were given."""
    parts = value.strip(" ()[]").split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple | np.ndarray) or len(parts) != 2:
        cure = "give two numbers, with a comma between them"
        if isinstance(parts, list | tuple) and len(parts) > 2:
            cure += ", and write decimals with a point, not a comma"
        raise InputError(f"expected a point x, y, found {value!r:.80}; {cure}")
    return parts[0], parts[1]


def point(value: object) -> tuple[float, float]:
    x, y = coordinates(value)
    return number(x), number(y)
