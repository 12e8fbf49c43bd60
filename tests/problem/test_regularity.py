"""Whether u is in H², on functions whose Sobolev exponent is known."""

import pytest

from mongeampere.geometry.domain import make_domain
from mongeampere.problem.examples import EXAMPLES
from mongeampere.problem.fields import Formula
from mongeampere.problem.regularity import is_in_H2


@pytest.mark.parametrize(
    ("u", "domain", "expected"),
    [
        *((u, "square", name == "ex1") for name, u in EXAMPLES.items()),
        ("x^2 + y^2", "square", True),
        ("(x - 1e6)^2 + exp(y)", {"rectangle": [[1e6, 0], [1e6 + 1, 1]]}, True),
        ("hypot(x, y)^1.2", "disc", True),
        ("hypot(x - 0.3, y)", "disc", False),
        ("abs(x - 0.3)^1.7 + y^2", "square", True),
        ("abs(x - 0.3)^1.5 + y^2", "square", False),
        ("max(hypot(x, y) - 0.2, 0)^2", "disc", True),
        ("exp(x + y) + 1e-5 abs(x - 0.7)", "square", False),
        ("-sqrt(1 - x^2 - y^2)", "disc", False),
    ],
)
def test_known_exponents(u, domain, expected):
    assert is_in_H2(Formula(u), make_domain(domain).boundary) == expected
