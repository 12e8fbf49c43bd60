"""A formula of a proof: its tree, its text, and the steps that evaluate it.

It is a tree of lists, such as ["+", "1/2", ["^", "x", "2"]]. The leaves are "x", "y", "pi" and
exact fractions. ["if", c, a, b] is a where c > 0, and b elsewhere.
"""

from typing import Any, NamedTuple

from flint import fmpq

from mongeampere.proof.definitions import OF_ONE, OF_TWO
from mongeampere.proof.domain import fraction
from mongeampere.proof.file import NotAProof
from mongeampere.proof.ranges import FUNCTIONS

Tree = Any
_DEFINITIONS = {**OF_ONE, **OF_TWO}
_ARGUMENTS = {
    **dict.fromkeys((*FUNCTIONS, *OF_ONE), 1),
    **dict.fromkeys(("+", "*", "^", "max", *OF_TWO), 2),
    "if": 3,
}
_ZERO = fmpq(0)
_DEEPEST = 200
_MOST_STEPS = 8000


class Step(NamedTuple):
    """It applies an operation to the results of the earlier steps with these numbers."""

    name: str
    arguments: tuple[int, ...] = ()
    #: The value of a number, or the exponent of a power.
    number: fmpq = _ZERO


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


def steps_of(name: str, tree: Tree) -> list[Step]:
    """List the steps, of which the last gives the formula. A repeated subtree is one step."""
    numbers: dict[Step, int] = {}

    def add(tree: Tree, depth: int, bound: dict[str, int]) -> int:
        """Return the number of the tree's step. In a definition, a and b are `bound` to steps."""
        if depth > _DEEPEST and not bound:
            raise NotAProof(f"{name} is nested more than {_DEEPEST} deep")
        if len(numbers) > _MOST_STEPS:
            raise NotAProof(f"{name} has more than {_MOST_STEPS:,} different parts, the limit")
        if isinstance(tree, str):
            if tree in bound:
                return bound[tree]
            step = Step(tree) if tree in ("x", "y", "pi") else Step("number", (), fraction(tree))
        elif _ARGUMENTS.get(tree[0]) != len(tree) - 1:
            raise NotAProof(f"the operation {tree[0]!r:.40} is unknown")
        elif tree[0] == "^":
            step = Step("^", (add(tree[1], depth + 1, bound),), fraction(tree[2]))
        else:
            step = Step(tree[0], tuple(add(each, depth + 1, bound) for each in tree[1:]))
        if step.name in _DEFINITIONS:
            arguments = dict(zip("ab", step.arguments, strict=False))
            return add(_DEFINITIONS[step.name], depth, arguments)
        return numbers.setdefault(step, len(numbers))

    add(tree, 0, {})
    return [*numbers]
