"""The spellings of Firedrake, FEniCS, NumPy, MATLAB and LaTeX, turned into the parser's own.

A spelling that means one thing in one of them and another in the next is refused.
"""

import re
from dataclasses import replace

from mongeampere.formula.tokens import FormulaError, Token, tokenise

_MODULES = ("np", "numpy", "math", "sp", "sympy", "fd", "firedrake", "ufl", "df", "dolfin", "std")
_SYNONYMS = {
    **{".*": "*", "./": "/", ".^": "^", "&": "and", "&&": "and"},
    **dict.fromkeys(("maximum", "max_value", "fmax"), "max"),
    **dict.fromkeys(("minimum", "min_value", "fmin"), "min"),
    **dict.fromkeys(("fabs", "absolute"), "abs"),
    **dict.fromkeys(("arctan2", "atan_2"), "atan2"),
    **{"u_x": "ux", "u_y": "uy"},
    **{"power": "pow", "conditional": "if", "m_pi": "pi", "dolfin_pi": "pi", "sgn": "sign"},
    **{r"\cdot": "*", r"\times": "*", r"\div": "/", r"\lt": "<", r"\gt": ">"},
    **{r"\le": "<=", r"\leq": "<=", r"\ge": ">=", r"\geq": ">="},
    **dict.fromkeys((r"\lvert", r"\rvert", r"\vert"), "|"),
}
_LAYOUT = (r"\left", r"\right", r"\big", r"\bigl", r"\bigr", r"\displaystyle", "$", *(
    "\\" + space for space in (",", ";", ":", "!", " ", "quad")
))  # fmt: skip
_FONTS = (r"\mathrm", r"\operatorname", r"\text")
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_INDEX = re.compile(r"(?::,|\.\.\.,)?(\d+)(?:,:)?")
_GRADIENTS = ("grad", "∇", r"\nabla")
_XY = "write the coordinates as x and y"


def words(text: str) -> list[Token]:
    """The formula in the parser's own spelling."""
    tokens = _without_ornament(tokenise(text))
    _check_brackets(tokens)
    _refuse_ambiguous(tokens)
    tokens = _coordinates(tokens)
    while (place := _next_structure(tokens)) is not None:
        tokens = _expanded(tokens, place)
    return [_plain(token) for token in tokens]


def _texts(tokens: list[Token], start: int, count: int) -> list[str]:
    return [token.text for token in tokens[start : start + count]]


def _without_ornament(tokens: list[Token]) -> list[Token]:
    """Drop module names, and what only steers LaTeX's typesetting."""
    kept, place = [], 0
    while place < len(tokens):
        text, following = tokens[place].text, _texts(tokens, place + 1, 3)
        if text in _MODULES and following[0] in (".", "::"):
            place += 2
        elif text in _FONTS and following[::2] == ["{", "}"]:
            kept.append(tokens[place + 2])
            place += 4
        else:
            kept += [tokens[place]] * (text not in _LAYOUT)
            place += 1
    return kept


def _check_brackets(tokens: list[Token]) -> None:
    opened = []
    for token in tokens:
        if token.text in _CLOSING:
            opened.append(_CLOSING[token.text])
        elif token.text in _CLOSING.values() and opened and token.text != (wanted := opened.pop()):
            raise FormulaError(f"expected {wanted!r}, found {token.text!r}", token)


def _end_of_group(tokens: list[Token], start: int) -> int:
    """The place after the bracket that closes the one at `start`."""
    depth = 0
    for place in range(start, len(tokens)):
        depth += (tokens[place].text in _CLOSING) - (tokens[place].text in _CLOSING.values())
        if depth == 0:
            return place + 1
    raise FormulaError(f"expected {_CLOSING[tokens[start].text]!r}, found the end", tokens[-1])


def _refuse_ambiguous(tokens: list[Token]) -> None:
    for place, token in enumerate(tokens[:-1]):
        ahead, text = _texts(tokens, place + 1, 3), token.text
        touching = tokens[place + 1].column == token.column + len(text)
        is_index = ahead[::2] in (["(", ")"], ["{", "}"]) and ahead[1].isdigit()
        if text in ("x", "y") and (is_index or ahead[:2] == ["(", ":"]):
            cause = f"{text}(…) may be a coordinate or a product; {_XY}, or a product with *"
        elif re.fullmatch(r"x_?\d?", text) and text != "x":
            cause = f"{_XY}, and a power with ^"
        elif text in (*_GRADIENTS, "u_") or [text, ahead[0]] in (["u", "["], ["u", "."]):
            cause = "write the derivatives of u as ux and uy"
        elif text == "u" and ahead[0] == "(" and touching:
            cause = "u(…) may be a value or a product; write u alone, or u*(…)"
        elif text == "e" and ahead[0] == "(" and touching:
            cause = "e(…) is ambiguous; write exp(…) or e*(…)"
        elif text == "1" and ahead[:2] == ["e", "^"] and touching:
            cause = "1e^n is ambiguous; write 1e-3 for a power of ten, and exp(…) for one of e"
        elif text in ("‖", r"\|", "norm", "dot", "inner") or [text, *ahead] == ["|", "|", "x", "|"]:
            cause = "x is one coordinate and no vector; write the length as hypot(x, y)"
            if set(ahead[:2]) & set(_GRADIENTS):
                cause = "write the derivatives of u as ux and uy, and its slope as hypot(ux, uy)"
        elif text in ("lambda", "@"):
            cause = "give the expression in x and y alone"
        elif text == "else":
            cause = "write piecewise(condition, value, otherwise)"
        elif text == ".^" and _is_followed_by_power(tokens, place + 1):
            cause = "MATLAB reads a.^b.^c as (a^b)^c and others as a^(b^c); add brackets"
        elif text[:1] == "\\" and ahead[0] == "{" and text not in (*_FRACTIONS, r"\sqrt"):
            if text in _SYNONYMS or text == r"\pi" or not _is_followed_by_power(tokens, place + 1):
                continue
            cause = f"it is unclear what the power belongs to; write {text}(…)^n or {text}(…^n)"
        else:
            continue
        raise FormulaError(cause, token)


def _is_followed_by_power(tokens: list[Token], start: int) -> bool:
    """Whether the operand that starts here is."""
    start += tokens[start].text in ("+", "-")
    start += tokens[start].kind == "name" and tokens[start + 1].text in _CLOSING
    end = _end_of_group(tokens, start) if tokens[start].text in _CLOSING else start + 1
    return _texts(tokens, end, 1) in (["^"], [".^"])


def _coordinates(tokens: list[Token]) -> list[Token]:
    """x[0] and x[1] as x and y. Beside them a bare x is the vector, which we cannot read."""
    result, place, bare, indexed = [], 0, [], False
    while place < len(tokens):
        token, index = tokens[place], None
        if token.text in ("x", "y") and tokens[place + 1].text == "[":
            end = _end_of_group(tokens, place + 1)
            inside = "".join(t.text for t in tokens[place + 2 : end - 1])
            index = _INDEX.fullmatch(inside.removeprefix("-"))
        if index is None:
            bare += [token] * (token.text == "x")
            result.append(token)
            place += 1
            continue
        if token.text != "x" or index[1] not in ("0", "1") or inside[0] == "-":
            raise FormulaError(f"the coordinates are x[0] and x[1]; or {_XY}", token)
        result.append(replace(token, text="xy"[int(index[1])]))
        place, indexed = end, True
    if indexed and bare:
        raise FormulaError(f"beside x[0] or x[1] a bare x would be a vector; {_XY}", bare[0])
    return result


def _next_structure(tokens: list[Token]) -> int | None:
    """The first fraction or n-th root. A shell may have taken the root's backslash."""
    for place, token in enumerate(tokens):
        if token.text in _FRACTIONS:
            return place
        is_root = token.text in (r"\sqrt", "sqrt") and tokens[place + 1].text == "["
        if is_root and (
            token.text != "sqrt" or tokens[_end_of_group(tokens, place + 1)].text == "{"
        ):
            return place
    return None


def _expanded(tokens: list[Token], place: int) -> list[Token]:
    command, groups, end = tokens[place], [], place + 1
    for opening in "{{" if command.text in _FRACTIONS else "[{":
        if tokens[end].text != opening:
            raise FormulaError(f"put each argument of {command.text} in braces", command)
        start, end = end, _end_of_group(tokens, end)
        groups.append(tokens[start:end])
    first, second = groups

    def signs(*texts: str) -> list[Token]:
        return [Token("number" if t == "1" else "sign", t, command.column) for t in texts]

    if command.text not in _FRACTIONS:
        inner = [*second, *signs("^", "(", "1", "/"), *first, *signs(")")]
    elif place and all(t.text.isdigit() for t in (tokens[place - 1], *first[1:-1], *second[1:-1])):
        raise FormulaError("this may be a mixed number or a product; add + or *", command)
    else:
        inner = [*first, *signs("/"), *second]
    return [*tokens[:place], *signs("("), *inner, *signs(")"), *tokens[end:]]


def _plain(token: Token) -> Token:
    text = _SYNONYMS.get(token.text, token.text)
    text = text.removeprefix("\\") if token.kind == "name" else text
    text = (
        "(" if text in _CLOSING else ")" if text in _CLOSING.values() else _SYNONYMS.get(text, text)
    )
    kind = (
        token.kind if token.kind in ("number", "end") else "name" if text.isidentifier() else "sign"
    )
    return Token(kind, text, token.column)
