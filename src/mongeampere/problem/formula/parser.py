"""A recursive-descent parser from text to SymPy, for the names in `functions` and no others."""

import re
from collections.abc import Callable
from functools import reduce
from typing import NoReturn

import numpy as np
import sympy

from mongeampere.base.errors import InputError, unknown
from mongeampere.problem.formula.functions import (
    BINARY,
    FOLDED,
    NAMES,
    UNARY,
    Where,
    evaluate,
    size,
)
from mongeampere.problem.formula.tokens import Token, tokenise

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_ARGUMENTS = 30
MAX_SIZE = 20_000
_PIECEWISE = ("piecewise", "if", "where")
_FUNCTIONS = (*UNARY, *BINARY, *FOLDED, *_PIECEWISE)
_DECIMAL_COMMA = "a decimal comma? Write 0.5, not 0,5"


def parse(text: str) -> sympy.Expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; shorten it to {MAX_LENGTH}")
    parser = _Parser(text)
    expression = parser.sum()
    parser.expect("", "an operator")
    return expression


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenise(text)
        self.position = 0
        self.depth = 0
        self.inside_bars = False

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
        start = max(token.column - 30, 0)
        excerpt = ("…" if start else "") + self.text[start : token.column + 30]
        raise InputError(f"column {token.column} of {excerpt!r}: {cause}")

    def expect(self, text: str, wanted: str) -> None:
        if not self.accept(text):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        if self.comma_joins_digits(token):
            self.fail(_DECIMAL_COMMA, token)
        if token.text in ("<", ">", "<=", ">="):
            self.fail("a comparison belongs in piecewise(condition, value, otherwise)", token)
        self.fail(
            f"expected {wanted}, found {repr(token.text) if token.text else 'the end'}", token
        )

    def comma_joins_digits(self, token: Token) -> bool:
        return bool(re.fullmatch(r"\d,\d", self.text[max(token.column - 2, 0) : token.column + 1]))

    def apply(self, token: Token, function: Callable[..., sympy.Expr], *args: object) -> sympy.Expr:
        """Build one node. Constants become doubles at once, so 9^9^9^9 overflows quickly."""
        result = function(*args)
        if size(result) > MAX_SIZE:
            self.fail("the formula is too complex; simplify it", token)
        if result.free_symbols:
            return result
        value = float(evaluate([result], np.zeros(1), np.zeros(1))[0][0])
        if not np.isfinite(value):
            self.fail("this number is undefined or beyond 1e308; check it", token)
        return sympy.Float(value)

    def sum(self) -> sympy.Expr:
        start, terms = self.next, [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() if sign.text == "+" else -self.product())
        return self.apply(start, sympy.Add, *terms)

    def juxtaposed(self) -> bool:
        """Whether another factor follows without a *, as in 2x."""
        token = self.next
        if token.kind == "name":
            return token.text not in ("and", "or")
        return token.text in ("(", "√") or (token.text == "|" and not self.inside_bars)

    def product(self) -> sympy.Expr:
        start, factors = self.next, [self.signed()]
        while (sign := self.accept("*", "/")) or self.juxtaposed():
            factor = self.signed()
            if sign and sign.text == "/":
                fraction = factor.is_number and factors[-1].is_number and self.next.text == "("
                if self.juxtaposed() and not fraction:
                    self.fail("a/b c is ambiguous; write (a/b)*c or a/(b*c)", self.next)
                factor = self.apply(sign, sympy.Pow, factor, -1)
            factors.append(factor)
        return self.apply(start, sympy.Mul, *factors)

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} deep; simplify the formula", self.next)
        if sign := self.accept("+", "-"):
            result = self.signed() if sign.text == "+" else -self.signed()
        else:
            result = self.power()
        self.depth -= 1
        return result

    def power(self) -> sympy.Expr:
        base = self.atom()
        if not (caret := self.accept("^")):
            return base
        exponent = self.signed()
        constant = base.is_number and base != NAMES["pi"]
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
        return self.apply(caret, lambda: sympy.Pow(base, exponent, evaluate=not base.is_number))

    def atom(self) -> sympy.Expr:
        token = self.next
        if token.kind == "number":
            self.position += 1
            return self.apply(token, sympy.Float, float(token.text))
        if self.accept("("):
            return self.enclosed(")")
        if self.accept("|"):
            return self.apply(token, UNARY["abs"], self.enclosed("|"))
        if self.accept("√"):
            return self.apply(token, UNARY["sqrt"], self.signed())
        if token.kind != "name":
            self.unexpected("a number, a name or '('")
        self.position += 1
        if token.text in NAMES:
            return NAMES[token.text]
        if token.text not in _FUNCTIONS:
            if token.text in ("xy", "yx"):
                self.fail("write this product as x*y", token)
            self.fail(unknown("name", token.text, [*NAMES, *_FUNCTIONS]), token)
        if caret := self.accept("^"):  # sin^2(x)
            exponent = self.atom()
            if not (exponent.is_number and exponent > 0):
                self.fail(f"write {token.text}(…)^n, or name the inverse function", caret)
            return self.raised(caret, self.call(token), exponent)
        return self.call(token)

    def enclosed(self, closing: str) -> sympy.Expr:
        outer, self.inside_bars = self.inside_bars, closing == "|"
        result = self.sum()
        self.expect(closing, repr(closing))
        self.inside_bars = outer
        return result

    def call(self, name: Token) -> sympy.Expr:  # noqa: RET503
        self.expect("(", f"'(' after {name.text}")
        outer, self.inside_bars = self.inside_bars, False
        arguments, conditions, commas = [], [], []
        while True:
            start, argument = self.position, self.sum()
            conditions.append(name.text in _PIECEWISE and self.next.text in ("<", ">", "<=", ">="))
            arguments.append(self.condition(argument) if conditions[-1] else argument)
            if len(arguments) > MAX_ARGUMENTS:
                self.fail(f"more than {MAX_ARGUMENTS} arguments; use fewer", self.tokens[start])
            if not (comma := self.accept(",")):
                break
            commas.append(comma)
        self.expect(")", "')'")
        self.inside_bars = outer
        doubtful = next(filter(self.comma_joins_digits, commas), None)

        count = len(arguments)
        if name.text in _PIECEWISE:
            if count >= 3 and conditions == [True, False] * (count // 2) + [False]:
                return self.apply(name, _piecewise, *arguments)
            usage = "condition, value, …, otherwise"
        elif name.text in FOLDED:
            if count > 2 and doubtful:
                self.fail(f"{_DECIMAL_COMMA}, or put a space between arguments", doubtful)
            if count >= 2:
                return reduce(lambda a, b: self.apply(name, FOLDED[name.text], a, b), arguments)
            usage = "a, b, …"
        else:
            table, usage = (UNARY, "a") if name.text in UNARY else (BINARY, "a, b")
            if count == len(usage.split(",")):
                return self.apply(name, table[name.text], *arguments)
        self.fail(_DECIMAL_COMMA if doubtful else f"write {name.text}({usage})", doubtful or name)

    def condition(self, first: sympy.Expr) -> sympy.Expr:
        """An expression that is positive where the condition holds; `and` binds before `or`."""
        alternatives: list[list[sympy.Expr]] = [[]]
        left = first
        while True:
            sign = self.accept("<", ">", "<=", ">=")
            if sign is None:
                self.unexpected("<, <=, > or >=")
            right = self.sum()
            excess = right - left if "<" in sign.text else left - right
            alternatives[-1].append(Where(-excess, 0, 1) if "=" in sign.text else excess)
            if sum(map(len, alternatives)) > MAX_ARGUMENTS:
                self.fail(f"more than {MAX_ARGUMENTS} comparisons; use fewer", sign)
            if self.next.text in ("<", ">", "<=", ">="):
                left = right
            elif joint := self.accept("and", "or"):
                if joint.text == "or":
                    alternatives.append([])
                left = self.sum()
            else:
                return reduce(FOLDED["max"], (reduce(FOLDED["min"], a) for a in alternatives))


def _piecewise(*arguments: sympy.Expr) -> sympy.Expr:
    if len(arguments) == 1:
        return arguments[0]
    return Where(arguments[0], arguments[1], _piecewise(*arguments[2:]))
