"""Transport to a tolerance, and between densities with tails, against exact maps."""

import numpy as np
import pytest
import scipy.linalg

from mongeampere import transport

pytestmark = pytest.mark.filterwarnings("ignore:the map")
RNG = np.random.default_rng(0)
SQUARE, NORMAL = RNG.random((60_000, 2)), RNG.normal(size=(3000, 2))
SQUARE[:3000, 0] = 0.2 + 10 ** RNG.uniform(-8, -2, 3000)  # in the disc, just outside the jump
DISC = (
    np.sqrt(SQUARE[:, :1])
    * np.c_[np.cos(2 * np.pi * SQUARE[:, 1]), np.sin(2 * np.pi * SQUARE[:, 1])]
)


def outward(squares, images):
    """Between radial steps, the image's r² is piecewise linear in r²."""
    return DISC * np.sqrt(np.interp(SQUARE[:, :1], squares, images) / SQUARE[:, :1])


def sideways(*axes):
    return np.column_stack([np.interp(z, *axis) for z, axis in zip(SQUARE.T, axes, strict=True)])


ALL, STAYS = np.linspace(0, 1, 10_001), ([0, 1], [0, 1])
WAVES = 1.2 * ALL + (1 - np.cos(40 * ALL)) / 40
CIRCLE = "if(x^2 + y^2 < 0.2, {}, 1)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "exact", "tol"),
    [
        ({"source": CIRCLE.format(12)}, outward([0, 0.2, 1], [0, 0.75, 1]), "0.1%"),
        ({"source": CIRCLE.format(0)}, outward([0, 0.2, 1], [0, 0, 1]), "0.5%"),
        ({"source": "1.2 + sin(40x)"}, sideways((ALL, WAVES / WAVES[-1]), STAYS), "0.1%"),
        ({"source": "1.2 + sin(40x)"}, sideways((ALL, WAVES / WAVES[-1]), STAYS), "1%"),
        ({"target": "if(y < 0.4, 6, 1)"}, sideways(STAYS, ([0, 0.8, 1], [0, 0.4, 1])), "0.1%"),
        (
            {"source": "if(x < 0.4, 6, 1)", "target": "if(y < 0.4, 6, 1)"},
            sideways(([0, 0.4, 1], [0, 0.8, 1]), ([0, 0.8, 1], [0, 0.4, 1])),
            "0.5%",
        ),
    ],
)
def test_rough_formulas_meet_their_tolerance(given, exact, tol):
    is_radial = "x^2" in given.get("source", "")
    result = transport(**given, domain="disc" if is_radial else "square", tol=tol)
    points, has_mass = DISC if is_radial else SQUARE, (exact != 0).any(axis=1)
    largest = np.hypot(*(result.map(points) - exact)[has_mass].T).max()
    assert result.record["adapted"] and largest < result.record["estimated_error"] < 10 * largest


@pytest.mark.slow
def test_pictures_keep_their_uniform_meshes():
    result = transport(source=np.array([[6, 6, 1, 1, 1]]), tol="1%")
    errors = result.map(SQUARE) - sideways(([0, 0.4, 1], [0, 0.8, 1]), STAYS)
    assert not result.record["adapted"] and abs(errors).max() < result.record["estimated_error"]
    assert (
        result.record["vertices"]
        == 2 * 4 ** result.record["level"] + 2 * 2 ** result.record["level"] + 1
    )


def gaussian(mean, covariance):
    (a, b), (_, c) = np.linalg.inv(covariance) / 2
    x, y = f"(x - ({mean[0]}))", f"(y - ({mean[1]}))"
    return f"exp(-{a} {x}^2 - ({2 * b}) {x} {y} - {c} {y}^2)"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("half", "shift", "first", "second", "tol"),
    [
        (6, (0.6, 0), np.eye(2), np.eye(2), None),
        slow(5, (0, 0), np.eye(2) / 1.3, np.eye(2) / 4, None),
        slow(7, (1, -1), [[1, -0.5], [-0.5, 0.6]], [[0.5, 0.4], [0.4, 1]], None),
        slow(7, (1, -1), [[1, -0.5], [-0.5, 0.6]], [[0.5, 0.4], [0.4, 1]], "0.01%"),
        slow(
            60, (50, 9), np.eye(2), [[2, 1], [1, 1]], None
        ),  # most of each is too small for a float
    ],
)
def test_gaussians_give_the_closed_form(half, shift, first, second, tol):
    shift, root = np.array(shift), scipy.linalg.sqrtm(first)
    middle = scipy.linalg.sqrtm(root @ second @ root)
    cost = shift @ shift + np.trace(np.add(first, second) - 2 * middle)
    inner = NORMAL[np.hypot(*NORMAL.T) < 3]
    result = transport(
        source=gaussian(-shift / 2, first),
        target=gaussian(shift / 2, second),
        domain={"rectangle": [[-half, -half], [half, half]]},
        tol=tol,
    )
    record, exact = result.record, shift / 2 + inner @ middle @ np.linalg.inv(root)
    assert abs(record["cost"] - cost) < record["cost_error"] < 0.01 * cost
    largest = np.hypot(*(result.map(inner @ root - shift / 2) - exact).T).max()
    assert largest < record["estimated_error"] < 0.05
    assert "thinnest 0.1% of each density's mass" in repr(result) and not record["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["exp(-40x)", "if(x < 1/2, 1, 1e-12)"])
def test_a_positive_target_is_not_refused_for_being_small(target):
    result, inner = transport(target=target), SQUARE[SQUARE[:, 0] < 0.9]
    exact = -np.log1p(-inner[:, 0]) / 40 if "exp" in target else inner[:, 0] / 2
    assert abs(result.map(inner) - np.c_[exact, inner[:, 1]]).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("floor", [None, 1e-6])
def test_a_target_that_vanishes_on_a_side(floor):
    result = transport(target="x", floor=floor)
    record = result.record
    errors = np.hypot(*(result.map(SQUARE) - sideways((ALL**2, ALL), STAYS)).T)
    assert np.sqrt(np.mean(errors**2)) < record["rms_error"] < 0.02
    assert abs(record["cost"] - 1 / 30) < record["cost_error"]


@pytest.mark.slow
def test_the_inverse_finds_cells_whose_images_bend():
    result = transport(source="3 + 2 tanh(90 (hypot(x, y) - 0.5))", domain="disc", tol="0.1%")
    points = DISC[abs(SQUARE[:, 0] - 0.25) < 0.03]
    np.testing.assert_allclose(result.inverse(result.map(points)), points, atol=1e-7)


@pytest.mark.slow
def test_the_default_estimates_see_mass_that_slips_between_the_samples():
    """Cells' images are as long as the target's waves, and two levels agree on a wrong map."""
    factors = [
        (np.maximum(abs(ALL - 0.671) - 0.077, 0), 1.3 + np.sin(39.5 * ALL + 0.49)),
        (np.maximum(abs(ALL - 0.65) - 0.026, 0), 1.3 + np.sin(21 * ALL + 0.64)),
    ]
    result = transport(
        source="max(|x - 0.671| - 0.077, 0) max(|y - 0.65| - 0.026, 0)",
        target="(1.3 + sin(39.5x + 0.49)) (1.3 + sin(21y + 0.64))",
    )
    sums = [[each.cumsum() / each.sum() for each in pair] for pair in factors]
    exact = sideways(*((ALL, np.interp(source, target, ALL)) for source, target in sums))
    masses = np.prod([np.interp(z, ALL, f[0]) for z, f in zip(SQUARE.T, factors, strict=True)], 0)
    errors, record = np.hypot(*(result.map(SQUARE) - exact).T), result.record
    cost = sum(
        np.average((np.interp(*pair, ALL) - ALL) ** 2, weights=source)
        for pair, (source, _) in zip(sums, factors, strict=True)
    )
    assert errors[masses > 0].max() < record["estimated_error"]
    assert np.average(errors**2, weights=masses) ** 0.5 < record["rms_error"]
    assert 1 < record["cost_error"] / abs(record["cost"] - cost) < 3
