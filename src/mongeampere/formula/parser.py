"""A recursive-descent parser from text to SymPy, for the names in `functions` and no others."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import NoReturn

import numpy as np
import sympy

from mongeampere.base.errors import InputError, unknown
from mongeampere.formula import conditions
from mongeampere.formula.dialects import words
from mongeampere.formula.functions import BINARY, FOLDED, JET, NAMES, UNARY, evaluate, size
from mongeampere.formula.nodes import Power, Truth, power
from mongeampere.formula.tokens import FormulaError, Token

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_ARGUMENTS = 30
MAX_SIZE = 20_000
_EXCERPT = 30
_PIECEWISE = ("piecewise", "if", "where")
_FUNCTIONS = (*UNARY, *BINARY, *FOLDED, *_PIECEWISE, *conditions.NAMED, *conditions.JOINTS, "pow")
_DECIMAL_COMMA = "a decimal comma? Write 0.5, not 0,5"


def parse(text: str, more_names: Mapping[str, sympy.Expr] | None = None) -> sympy.Expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; shorten it to {MAX_LENGTH}")
    try:
        parser = Parser(text, {**NAMES, **(more_names or {})})
        expression = parser.choice()
        parser.expect("", "an operator")
        if isinstance(expression, Truth) and parser.tokens[0].text != "(":
            parser.fail(
                "a comparison belongs in piecewise(condition, value, otherwise)", parser.tokens[0]
            )
    except FormulaError as error:
        column = error.token.column
        start = max(column - _EXCERPT, 0)
        excerpt = ("…" if start else "") + text[start : column + _EXCERPT]
        raise InputError(f"column {column} of {excerpt!r}: {error}") from None
    return expression


class Parser:
    """It has a method for each rule of the grammar, and works out constants as doubles."""

    def __init__(self, text: str, names: Mapping[str, sympy.Expr]) -> None:
        self.text, self.names = text, names
        self.tokens = words(text)
        self.position = 0
        self.depth = 0
        self.inside_bars = False
        self.comparing = False

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def accept(self, *texts: str) -> Token | None:
        token = self.next
        if token.text not in texts:
            return None
        self.position += token.kind != "end"
        return token

    def fail(self, cause: object, token: Token) -> NoReturn:
        raise FormulaError(str(cause), token)

    def expect(self, text: str, wanted: str) -> None:
        if not self.accept(text):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        if self.comma_joins_digits(token):
            self.fail(_DECIMAL_COMMA, token)
        self.fail(
            f"expected {wanted}, found {repr(token.text) if token.text else 'the end'}", token
        )

    def comma_joins_digits(self, token: Token) -> bool:
        return bool(re.fullmatch(r"\d,\d", self.text[max(token.column - 2, 0) : token.column + 1]))

    def limited(self, token: Token, node: sympy.Expr) -> sympy.Expr:
        if size(node) > MAX_SIZE:
            self.fail("the formula is too complex; simplify it", token)
        return node

    def apply(self, token: Token, function: Callable[..., sympy.Expr], *args: object) -> sympy.Expr:
        """Build one node. Constants become doubles at once, so 9^9^9^9 overflows quickly."""
        result = self.limited(token, function(*args))
        if result.free_symbols or isinstance(result, Truth):
            return result
        value = float(evaluate([result], np.zeros(1), np.zeros(1))[0][0])
        if not np.isfinite(value):
            self.fail("this number is undefined or beyond 1e308; check it", token)
        return sympy.Float(value)

    def choice(self) -> sympy.Expr:
        """Any expression. C's `c ? a : b` binds last, `or` before it, and `and` before that."""
        first = self.joined("or", lambda: self.joined("and", self.comparison))
        if not (mark := self.accept("?")):
            return first
        with self.nested():
            value = self.choice()
            self.expect(":", "':'")
            return self.apply(
                mark, conditions.piecewise, self.truth(first, mark), value, self.choice()
            )

    def joined(self, word: str, operand: Callable[[], sympy.Expr]) -> sympy.Expr:
        result = operand()
        while joint := self.accept(word) or (word == "or" and self.double_bar(result)):
            both = self.truth(result, joint), self.truth(operand(), joint)
            result = self.apply(joint, conditions.JOINTS[word], *both)
        return result

    def double_bar(self, before: sympy.Expr) -> Token | None:
        """`||` after a condition."""
        if isinstance(before, Truth) and self.at_double_bar():
            self.position += 1
            return self.accept("|")
        return None

    def at_double_bar(self) -> bool:
        first, second = self.next, self.tokens[min(self.position + 1, len(self.tokens) - 1)]
        adjacent = second.column == first.column + 1
        return first.text == second.text == "|" and adjacent and not self.inside_bars

    def comparison(self) -> sympy.Expr:
        """`a < b < c` is `a < b and b < c`."""
        left, result, outer = self.sum(), None, self.comparing
        self.comparing = True
        while sign := self.accept(*conditions.SIGNS):
            right = self.sum()
            holds = self.apply(sign, conditions.compare, sign.text, left, right)
            result = holds if result is None else self.apply(sign, conditions.both, result, holds)
            left = right
        self.comparing = outer
        return left if result is None else result

    def truth(self, value: sympy.Expr, token: Token) -> sympy.Expr:
        if not isinstance(value, Truth):
            self.fail(f"{token.text!r} needs a condition, such as x < 1", token)
        return value

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} deep; simplify the formula", self.next)
        yield
        self.depth -= 1

    def sum(self) -> sympy.Expr:
        start, terms = self.next, [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() if sign.text == "+" else -self.product())
        if len(terms) > 1 and all(isinstance(term, Truth) for term in terms):
            self.fail("NumPy adds conditions as `or`; write `or`, or 1*(…) + 1*(…)", start)
        return self.apply(start, sympy.Add, *terms)

    def juxtaposed(self, last: sympy.Expr | None = None) -> bool:
        """Whether another factor follows the `last` without a *, as in 2x."""
        token = self.next
        if (self.comparing or isinstance(last, Truth)) and self.at_double_bar():
            return False
        if isinstance(last, Truth) and token.text == "|" and not self.inside_bars:
            self.fail("write `or` between conditions, or * before |…|", token)
        if token.kind == "name":
            return token.text not in ("and", "or")
        return token.text in ("(", "√") or (token.text == "|" and not self.inside_bars)

    def product(self) -> sympy.Expr:
        start, factors = self.next, [self.signed()]
        while (sign := self.accept("*", "/")) or self.juxtaposed(factors[-1]):
            factor = self.signed()
            if sign and sign.text == "/":
                fraction = factor.is_number and factors[-1].is_number and self.next.text == "("
                if self.juxtaposed() and not fraction:
                    self.fail("a/b c is ambiguous; write (a/b)*c or a/(b*c)", self.next)
                factor = self.apply(sign, sympy.Pow, factor, -1)
            factors.append(factor)
        return self.apply(start, sympy.Mul, *factors)

    def signed(self) -> sympy.Expr:
        with self.nested():
            if sign := self.accept("+", "-"):
                return self.signed() if sign.text == "+" else -self.signed()
            return self.power()

    def power(self) -> sympy.Expr:
        base = self.atom()
        if not (caret := self.accept("^")):
            return base
        exponent = self.signed()
        constant = base.is_number and base != self.names["pi"]
        touching = not self.text[self.next.column - 2].isspace()
        if (
            constant
            and touching
            and self.juxtaposed()
            and self.tokens[self.position - 1].text != ")"
        ):
            self.fail("a^b c is ambiguous; write (a^b)*c or a^(b*c)", self.next)
        return self.raised(caret, base, exponent)

    def raised(self, caret: Token, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if exponent.is_number:
            value = float(exponent)
            if not base.is_number and abs(value) > 1000:
                self.fail("this exponent is beyond 1000; check it", caret)
            # With a whole exponent SymPy knows that x^2 is smooth at 0.
            if value.is_integer() and abs(value) <= 1000:
                exponent = sympy.Integer(value)
        elif base == NAMES["e"]:
            return self.apply(caret, UNARY["exp"], exponent)
        coefficient, rest = base.as_coeff_Mul()
        if coefficient.is_Rational and abs(coefficient) != 1:
            # SymPy would work out every digit of the coefficient in ((x + x)^1000)^1000…
            base = sympy.Float(coefficient) * rest
        return self.apply(caret, Power if base.is_number else power, base, exponent)

    def atom(self) -> sympy.Expr:
        token = self.next
        if token.kind == "number":
            self.position += 1
            return self.number(token)
        if self.accept("("):
            return self.enclosed(")")
        if self.accept("|"):
            return self.apply(token, UNARY["abs"], self.enclosed("|"))
        if self.accept("√"):
            return self.root(token)
        if token.kind != "name":
            self.unexpected("a number, a name or '('")
        self.position += 1
        if token.text in self.names:
            return self.names[token.text]
        if token.text in JET:
            self.fail(f"only the f of `solve` may use {token.text}", token)
        if token.text not in _FUNCTIONS:
            if token.text in ("xy", "yx"):
                self.fail("write this product as x*y", token)
            self.fail(unknown("name", token.text, [*self.names, *_FUNCTIONS]), token)
        if caret := self.accept("^"):  # sin^2(x)
            exponent = -self.atom() if self.accept("-") else self.atom()
            if not (exponent.is_number and not exponent.is_nonpositive):
                self.fail(f"write {token.text}(…)^n, or name the inverse function", caret)
            return self.raised(caret, self.call(token), exponent)
        return self.call(token)

    def number(self, token: Token) -> sympy.Expr:
        return self.apply(token, sympy.Float, float(token.text))

    def root(self, sign: Token) -> sympy.Expr:
        """Pasted text has lost the bar that told how far the root reaches."""
        bracketed = self.next.text in ("(", "|")
        with self.nested():
            operand = self.atom()
        touching = not self.text[self.next.column - 2].isspace()
        if not bracketed and (self.next.text == "^" or (touching and self.juxtaposed())):
            self.fail("it is unclear where this root ends; write √(…)", sign)
        return self.apply(sign, UNARY["sqrt"], operand)

    def enclosed(self, closing: str) -> sympy.Expr:
        outer, self.inside_bars = self.inside_bars, closing == "|"
        result = self.choice()
        self.expect(closing, repr(closing))
        self.inside_bars = outer
        return result

    def arguments(self, name: Token) -> tuple[list[sympy.Expr], Token | None]:
        """Also returns the first comma between two digits."""
        self.expect("(", f"'(' after {name.text}")
        outer, self.inside_bars = self.inside_bars, False
        arguments, commas = [self.choice()], []
        while comma := self.accept(","):
            if len(arguments) == MAX_ARGUMENTS:
                self.fail(f"more than {MAX_ARGUMENTS} arguments; use fewer", comma)
            arguments.append(self.choice())
            commas.append(comma)
        self.expect(")", "')'")
        self.inside_bars = outer
        return arguments, next(filter(self.comma_joins_digits, commas), None)

    def call(self, name: Token) -> sympy.Expr:  # noqa: RET503
        (arguments, doubtful), text = self.arguments(name), name.text
        count, are_conditions = len(arguments), [isinstance(a, Truth) for a in arguments]
        usage = "a" if text in UNARY else "a, b"
        if text in _PIECEWISE:
            if count >= 3 and count % 2 and all(are_conditions[:-1:2]):
                return self.apply(name, conditions.piecewise, *arguments)
            usage = "condition, value, …, otherwise"
        elif text in FOLDED:
            if count > 2 and doubtful:
                self.fail(f"{_DECIMAL_COMMA}, or put a space between arguments", doubtful)
            if count >= 2:
                return reduce(lambda a, b: self.apply(name, FOLDED[text], a, b), arguments)
            usage = "a, b, …"
        elif text in conditions.JOINTS:
            if are_conditions == [True, True]:
                return self.apply(name, conditions.JOINTS[text], *arguments)
            usage = "condition, condition"
        elif count == len(usage.split(",")):
            if text == "pow":
                return self.raised(name, *arguments)
            if text in conditions.NAMED:
                return self.apply(name, conditions.compare, conditions.NAMED[text], *arguments)
            return self.apply(name, {**UNARY, **BINARY}[text], *arguments)
        cure = f"write {text}({usage})"
        self.fail(f"{cure}; or is that {_DECIMAL_COMMA}" if doubtful else cure, doubtful or name)
