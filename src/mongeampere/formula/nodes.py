"""The operations in a formula's tree, beside sums, products and plain powers.

SymPy only collects terms and factors for us. Its own functions try to decide whether their
arguments are real, positive or zero, in a time that doubles with each level of nesting. These know
nothing of their arguments.
"""

import sympy


class Where(sympy.Function):
    """Where(c, a, b) is a where c > 0 and b elsewhere."""


class Truth(sympy.Function):
    """A condition as a value: 1 where its argument is positive, and 0 elsewhere."""


class Absolute(sympy.Function):
    """Absolute(a) is |a|."""


class Larger(sympy.Function):
    """Larger(a, b) is max(a, b)."""


class Exponential(sympy.Function):
    """SymPy's exp would split exp(x − 1000) into two factors, which overflow."""


class Angle(sympy.Function):
    """Angle(y, x) is atan2(y, x). It lies in (−π, π], and is 0 at the origin."""


class Power(sympy.Function):
    """Power(a, b) is a^b as it stands: it is neither multiplied out nor joined with others."""


class LoweredPower(Power):
    """This a^b has the derivative b a^(b−1) a′, in which no factor cancels another."""


def _functions(names: str) -> list[type[sympy.Function]]:
    """Define functions by their usual names, under which SymPy evaluates them at constants."""
    return [type(name, (sympy.Function,), {}) for name in names.split()]


DIRECT = _functions("log sin cos tan sinh cosh tanh")
INVERSE = _functions("asin acos atan asinh acosh atanh")
log, sin, cos, tan, sinh, cosh, tanh = DIRECT
asin, acos, atan, asinh, acosh, atanh = INVERSE


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return a^b. It is SymPy's own power only where that is found without reasoning about a."""
    if exponent.is_Integer:
        return base**exponent
    is_plain = exponent.is_Number and all(map(_has_plain_roots, sympy.Mul.make_args(base)))
    return base**exponent if is_plain else Power(base, exponent)


def _has_plain_roots(factor: sympy.Expr) -> bool:
    """For √(a²) SymPy would look for the real part of a, and for √n it would factorise n."""
    if factor.is_Rational:
        return abs(factor.p * factor.q) < 10**12
    return not factor.is_Pow or bool(abs(factor.exp) < 1)


def sqrt(a: sympy.Expr) -> sympy.Expr:
    return power(a, sympy.S.Half)
