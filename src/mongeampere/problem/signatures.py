"""What to hand to each argument of a user's callable."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from mongeampere.base.errors import InputError
from mongeampere.formula.tokens import JET_NAMES

VARIABLES = ("x", "y", *JET_NAMES)
_Kind = inspect.Parameter


class Binding(NamedTuple):
    """`columns` are the places in VARIABLES of what `function` takes, in its order."""

    function: Callable[..., Any]
    columns: list[int]

    @property
    def uses_the_solution(self) -> bool:
        return max(self.columns) > 1


def bind(function: Callable[..., Any]) -> Binding:
    """Go by the arguments' names if we know them all, and otherwise by their order."""
    wanted = _wanted(function)
    names, columns = [each.name for each in wanted], [*map(_column, wanted)]
    if columns == [0]:  # lambda x: sum(x**2) would get through, as a function of one coordinate
        raise InputError(f"a callable must map x, y to a value, and this takes {names[0]} alone")
    known = [column for column in columns if column is not None]
    if known and len(set(known)) == len(columns):
        return Binding(_with_keywords(function, wanted), known)
    if len(wanted) > 2 and len(wanted) != len(VARIABLES):
        raise InputError(f"a callable takes x, y or {', '.join(VARIABLES)}, not {', '.join(names)}")
    in_order = [*range(max(len(wanted), 2))]
    if len(wanted) > 1 and any(column not in (None, k) for k, column in enumerate(columns)):
        warnings.warn(
            f"the callable's arguments {', '.join(names)} get {', '.join(VARIABLES[: len(names)])} "
            f"in this order; to bind them by name, use only {', '.join(VARIABLES)}",
            stacklevel=2,
        )
    return Binding(function, in_order)


def _column(parameter: inspect.Parameter) -> int | None:
    name = parameter.name.lower().replace("_", "")
    return VARIABLES.index(name) if name in VARIABLES else None


def _wanted(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """List the arguments that have no default, and an x or a y that comes first or second."""
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return []
    if any(each.kind == _Kind.VAR_POSITIONAL for each in parameters) and len(parameters) <= 2:
        return []
    named = [p for p in parameters if p.kind not in (_Kind.VAR_POSITIONAL, _Kind.VAR_KEYWORD)]
    return [
        each
        for place, each in enumerate(named)
        if each.default is each.empty
        or (place < 2 and each.kind != _Kind.KEYWORD_ONLY and _column(each) in (0, 1))
    ]


def _with_keywords(
    function: Callable[..., Any], wanted: list[inspect.Parameter]
) -> Callable[..., Any]:
    """Return the function with all of these arguments taken by position."""
    keywords = [each.name for each in wanted if each.kind == _Kind.KEYWORD_ONLY]
    if not keywords:
        return function

    def by_position(*values: Any) -> Any:
        count = len(values) - len(keywords)
        return function(*values[:count], **dict(zip(keywords, values[count:], strict=True)))

    by_position.__name__ = getattr(function, "__name__", type(function).__name__)
    return by_position
