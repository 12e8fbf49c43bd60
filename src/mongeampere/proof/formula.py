"""A formula of a proof: its text, and its bounds over a piece.

It is a tree of lists, such as ["+", "1/2", ["^", "x", "2"]]. The leaves are "x", "y", "pi" and
exact fractions. ["if", c, a, b] is a where c > 0, and b elsewhere.
"""

import re
from itertools import combinations
from typing import Any

from flint import arb, fmpq

from mongeampere.base.arrays import Array
from mongeampere.proof import ranges
from mongeampere.proof.file import NotAProof
from mongeampere.proof.ranges import FUNCTIONS, Range, Unbounded

Tree = Any
_ARGUMENTS = {"+": 2, "*": 2, "^": 2, "max": 2, "if": 3, **dict.fromkeys(FUNCTIONS, 1)}
_DEEPEST = 200
_MOST_HALVINGS = 300  # of a piece on which the formula seems to be unbounded


def fraction(text: object) -> fmpq:
    """Read an exact number such as "-3/10"."""
    if not (isinstance(text, str) and re.fullmatch(r"-?\d+(/[1-9]\d*)?", text, re.ASCII)):
        raise NotAProof(f"{text!r:.40} is not a fraction")
    return fmpq(text)


def text_of(tree: Tree, inside: str = "+") -> str:
    """Write the formula as `solve` would read it. `inside` is the operation around it."""
    if isinstance(tree, str):
        return f"({tree})" if inside != "+" and not tree.isalnum() else tree
    name, *arguments = tree
    if name in ("+", "*", "^"):
        text = (" + " if name == "+" else name).join(text_of(each, name) for each in arguments)
        return text if inside == "+" or inside + name in ("**", "*^") else f"({text})"
    texts = [*map(text_of, arguments)]
    return f"{name}({texts[0]}{' > 0' * (name == 'if')}{''.join(', ' + t for t in texts[1:])})"


class Formula:
    """It holds a tree as steps, each on the results of earlier ones, so that repeats are one."""

    def __init__(self, name: str, tree: Tree) -> None:
        self._name = name
        self._steps: dict[tuple[Any, ...], int] = {}
        self._add(tree)

    def _add(self, tree: Tree, depth: int = 0) -> int:
        step: tuple[Any, ...]
        if depth > _DEEPEST:
            raise NotAProof(f"{self._name} is nested more than {_DEEPEST} deep")
        if isinstance(tree, str):
            step = (tree,) if tree in ("x", "y", "pi") else ("number", fraction(tree))
        elif _ARGUMENTS.get(tree[0]) != len(tree) - 1:
            raise NotAProof(f"the operation {tree[0]!r:.40} is unknown")
        elif tree[0] == "^":
            step = ("^", self._add(tree[1], depth + 1), fraction(tree[2]))
        else:
            step = (tree[0], *(self._add(each, depth + 1) for each in tree[1:]))
        return self._steps.setdefault(step, len(self._steps))

    def over(self, points: Array) -> Range:
        """Bound it on the convex hull of these points, whose coordinates are balls."""
        if found := self._range(points):
            return found
        # Intervals overrate, so a quotient such as 1/(1 − x + x²) may need smaller parts.
        parts, ends = [points], []
        for _ in range(_MOST_HALVINGS):
            for half in _halves(parts.pop()):
                if found := self._range(half):
                    ends += [found.low, found.high]
                else:
                    parts.append(half)
            if not parts:
                return ranges.between(len(points), *ends)
        raise Unbounded(self._name, parts[-1][0].astype(float))

    def _range(self, points: Array) -> Range | None:
        results: list[Range | None] = []
        for step in self._steps:
            try:
                results.append(_applied(step, results, points))
            except Unbounded:
                results.append(None)
        return results[-1]


def _applied(step: tuple[Any, ...], results: list[Range | None], points: Array) -> Range | None:
    """Take one step. None stands for a function that is not known to be bounded."""
    (name, *arguments), count = step, len(points)
    if name in ("x", "y"):
        coordinates = [*points[:, "xy".index(name)]]
        return ranges.made(coordinates, *coordinates)
    if name in ("number", "pi"):
        value = arb(*arguments) if arguments else arb.pi()
        return Range([value] * count, value.lower(), value.upper())
    if name == "^":
        return (base := results[arguments[0]]) and ranges.power(base, arguments[1])
    given: list[Any] = [results[number] for number in arguments]
    if name == "if":
        return _chosen(*given)
    if name == "*" and any(each and each.low == each.high == 0 for each in given):
        return ranges.between(count, arb(0))
    if None in given:
        return ranges.between(count, arb(0, 2)) if name in ("sin", "atan") else None
    if name in FUNCTIONS:
        return FUNCTIONS[name](*given)
    return {"+": ranges.add, "*": ranges.multiply, "max": ranges.maximum}[name](*given)


def _chosen(condition: Range | None, a: Range | None, b: Range | None) -> Range | None:
    if condition and (condition.low > 0 or condition.high <= 0):
        return a if condition.low > 0 else b
    return a and b and ranges.between(len(a.balls), a.low, a.high, b.low, b.high)


def _halves(points: Array) -> list[Array]:
    """Cut the convex hull at the middle of the two points that are furthest apart."""
    rounded, pairs = points.astype(float), combinations(range(len(points)), 2)
    i, j = max(pairs, key=lambda pair: abs(rounded[pair[0]] - rounded[pair[1]]).sum())
    halves = [points.copy(), points.copy()]
    halves[0][i] = halves[1][j] = (points[i] + points[j]) / 2
    return halves
