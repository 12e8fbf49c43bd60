import numpy as np
import pytest

from mongeampere.formula.functions import BINARY, UNARY
from mongeampere.problem.fields import Formula

TEXTS = [f"{name}(2x - y)" for name in UNARY] + [f"{name}(x, y)" for name in BINARY]
TEXTS += ["x^2 y^3", "x^-2 + y^-1", "x^0.3", "x^y", "max(x, y) min(x, 1)", "if(x < y, x, 3)"]


@pytest.mark.parametrize("text", TEXTS)
def test_bounds_hold_all_values_and_shrink_with_the_box(text):
    rng, formula = np.random.default_rng(0), Formula(text)
    origin, matrix = np.array([0.1, -0.2]), np.array([[1, 0.3], [0.3, 1.09]])
    bounds, centres, widths = formula.bounds(origin, matrix), rng.uniform(-2, 2, (300, 2)), []
    for half in (0.5, 1e-4):
        low, high = bounds(centres - half, centres + half)
        points = centres + half * rng.uniform(-1, 1, (20, 300, 2))
        values = formula.values((origin + points @ matrix).reshape(-1, 2)).reshape(20, -1)
        slack = 1e-12 * (1 + abs(values))
        assert (np.isnan(values) | ((low - slack <= values) & (values <= high + slack))).all()
        has_values = np.isfinite(values).all(axis=0)
        widths.append(np.median((high - low)[has_values]) if has_values.any() else np.inf)
    assert widths[1] <= widths[0] / 100
