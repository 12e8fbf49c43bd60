"""Split a formula, typed or pasted from a PDF, into tokens."""

import re
import unicodedata
from dataclasses import dataclass

#: The further variables of a right-hand side.
JET_NAMES = ("u", "ux", "uy")

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ˣʸ"
_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("\u200b\u00ad\ufeff\u2060\u2061\u2062", ""),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "π": " pi ",
    "∣": "|",
    "ˆ": "^",
}
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.(?!\^)\d*)?|\.\d+)(?:e[-+]?\d+)?)|(?P<name>[a-z_]\w*|\\[a-z]+)"
    r"|(?P<sign>\*\*|[<>]=|\.[*/^]|&&|::|\\.|\S)",
    re.ASCII,
)


@dataclass(frozen=True)
class Token:
    kind: str  # number, name, sign or end
    text: str
    column: int  # in the text as it was given, from 1


class FormulaError(Exception):
    """The parser adds the place to the message."""

    def __init__(self, cause: str, token: Token) -> None:
        super().__init__(cause)
        self.token = token


def _plain(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    plain = "".join(_SPELLINGS.get(c, c) for c in unicodedata.normalize("NFKC", character))
    return f" ({plain}) " if "FRACTION" in unicodedata.name(character, "") else plain.lower()


def tokenise(text: str) -> list[Token]:
    plain, columns = "", []
    for index, character in enumerate(text):
        piece = _plain(character)
        if character in _SUPERSCRIPTS:
            if index == 0 or text[index - 1] not in _SUPERSCRIPTS:
                piece = "^(" + piece
            if index + 1 == len(text) or text[index + 1] not in _SUPERSCRIPTS:
                piece += ")"
        elif piece.startswith(" (") and text[:index].rstrip()[-1:].isdigit():
            piece = character  # the parser refuses 1½, which is not the product 1·½
        plain += piece
        columns += [index + 1] * len(piece)
    tokens = [
        Token(str(match.lastgroup), match[0].replace("**", "^"), columns[match.start()])
        for match in _TOKEN.finditer(plain)
    ]
    return [*tokens, Token("end", "", len(text) + 1)]
