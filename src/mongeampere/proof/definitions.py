"""The operations that are defined by others. In each definition a and b are the arguments."""

from typing import Any

Tree = Any


def _negative(a: Tree) -> Tree:
    return ["*", "-1", a]


def _difference(a: Tree, b: Tree) -> Tree:
    return ["+", a, _negative(b)]


def _quotient(a: Tree, b: Tree) -> Tree:
    return ["*", a, ["^", b, "-1"]]


def _half(a: Tree) -> Tree:
    return ["*", "1/2", a]


def _square(a: Tree) -> Tree:
    return ["^", a, "2"]


def _root(a: Tree) -> Tree:
    return ["^", a, "1/2"]


def _cosine(a: Tree) -> Tree:
    return ["sin", ["+", a, _half("pi")]]


def _angle(y: Tree, x: Tree) -> Tree:
    """The angle of (x, y) in (−π, π], and 0 at the origin. It divides by the larger of the two."""
    half_turn = ["if", _negative(y), _negative("pi"), "pi"]
    steep = _difference(_half(half_turn), ["atan", _quotient(x, y)])
    to_the_right = ["atan", _quotient(y, x)]
    flat = ["if", x, to_the_right, ["if", _negative(x), ["+", to_the_right, half_turn], "0"]]
    return ["if", _difference(_square(y), _square(x)), steep, flat]


def _real_power(a: Tree, b: Tree) -> Tree:
    """A negative a has a power only for a whole b, and its sign is then cos(πb)."""
    size = ["exp", ["*", b, ["log", ["abs", a]]]]
    return ["*", size, ["if", _negative(a), _cosine(["*", "pi", b]), "1"]]


OF_ONE: dict[str, Tree] = {
    "abs": ["max", ["max", "a", _negative("a")], "0"],  # the 0 tells the bounds its sign
    "tan": _quotient(["sin", "a"], _cosine("a")),
    "sinh": _half(_difference(["exp", "a"], ["exp", _negative("a")])),
    "cosh": _half(["+", ["exp", "a"], ["exp", _negative("a")]]),
    "asin": ["*", "2", ["atan", _quotient("a", ["+", "1", _root(_difference("1", _square("a")))])]],
    "acosh": ["log", ["+", "a", _root(["+", _square("a"), "-1"])]],
    "atanh": _half(_difference(["log", ["+", "1", "a"]], ["log", _difference("1", "a")])),
}
OF_TWO: dict[str, Tree] = {"atan2": _angle("a", "b"), "pow": _real_power("a", "b")}
