"""Changes of the data that change the result in a known way."""

import numpy as np
import pytest
from drawing import draws, points_in, polygon

from mongeampere import Problem, ToleranceNotReached, solve, transport

pytestmark = pytest.mark.filterwarnings("ignore:the map")
METHODS = [{"level": 3}, pytest.param({"tol": 3e-3}, marks=pytest.mark.slow)]


def f(x, y):
    return 2 + np.sin(2 * x + y)


def g(x, y):
    return 0.3 * x**2 + 0.1 * y**2


def solved(corners, method, f=f, g=g, unit=1):
    """`unit` is that of u, in which a tolerance is given."""
    method = {key: value * unit if key == "tol" else value for key, value in method.items()}
    return solve(Problem(f=f, g=g, domain={"polygon": corners.tolist()}), **method)


def assert_alike(values, result, expected, plain, unit=1):
    """Uniform meshes are the same, so only rounding differs. Mmg's may differ in any vertex."""
    estimates = result.record["estimated_error"] / unit, plain.record["estimated_error"]
    if "tol" in plain.record:
        assert np.abs(values - expected).max() < sum(estimates) <= 2 * plain.record["tol"]
        assert 0.5 < result.record["vertices"] / plain.record["vertices"] < 2
    else:
        assert np.abs(values - expected).max() < 1e-3 * estimates[1]
        assert estimates[0] == pytest.approx(estimates[1], rel=0.02)


def similarity(rng):
    """Return a factor, a map x → x·matrix + shift that scales by it, and its inverse."""
    size, angle = 10 ** rng.uniform(-4, 4), rng.uniform(0, 2 * np.pi)
    matrix = size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shift = size * 10 ** rng.uniform(0, 3) * rng.normal(size=2)

    def pulled_back(function):
        def composed(x, y):
            return function(*((np.stack([x, y], -1) - shift) @ np.linalg.inv(matrix)).T)

        return composed

    return size, lambda points: points @ matrix + shift, pulled_back


@draws(2, 1)
@pytest.mark.parametrize("method", METHODS)
def test_an_affine_function_in_g_is_added_to_u(seed, method):
    rng = np.random.default_rng(seed)
    corners, (a, b, c) = polygon(rng), rng.normal(size=3) * 10 ** rng.uniform(0, [7, 4, 4])
    points, plain = points_in(corners, rng), solved(corners, method)
    tilted = solved(corners, method, g=lambda x, y: g(x, y) + a + b * x + c * y)
    assert_alike(tilted.probe(points) - a - points @ [b, c], tilted, plain.probe(points), plain)


@draws(2, 1)
@pytest.mark.parametrize("method", METHODS)
def test_u_scales_like_the_root_of_f(seed, method):
    rng = np.random.default_rng(seed)
    corners, unit = polygon(rng), 10 ** rng.uniform(-10, 10)
    points, plain = points_in(corners, rng), solved(corners, method)
    scaled = solved(
        corners, method, lambda x, y: unit**2 * f(x, y), lambda x, y: unit * g(x, y), unit
    )
    assert_alike(scaled.probe(points) / unit, scaled, plain.probe(points), plain, unit)


@draws(2, 1)
@pytest.mark.parametrize("method", METHODS)
def test_u_moves_turns_and_scales_with_the_domain(seed, method):
    rng = np.random.default_rng(seed)
    corners, (size, mapped, pulled_back) = polygon(rng), similarity(rng)
    points, plain = points_in(corners, rng), solved(corners, method)
    data = pulled_back(f), pulled_back(lambda x, y: size**2 * g(x, y))
    moved = solved(mapped(corners), method, *data, size**2)
    assert_alike(moved.probe(mapped(points)) / size**2, moved, plain.probe(points), plain, size**2)


@pytest.mark.parametrize("constant", [1e6, -1e9])
def test_a_constant_in_g_leaves_a_share_as_it_is(constant):
    plain, raised = (solve(Problem(f=1, g=c, domain="disc"), tol="0.1%") for c in (0, constant))
    assert raised.record["tol"] == pytest.approx(plain.record["tol"], rel=0.01)
    points = np.column_stack([np.linspace(-1, 1, 99), np.zeros(99)])
    error = np.abs(raised.probe(points) - constant - (points[:, 0] ** 2 - 1) / 2).max()
    assert error < raised.record["estimated_error"] <= 1.01 * 0.0005


def test_a_share_that_rounding_hides_is_not_reached_but_a_constant_u_is():
    with pytest.raises(ToleranceNotReached):
        solve(Problem(f=1, g=1e14, domain="disc"), tol="0.1%", max_vertices=500)
    assert solve(Problem(f=0, g=7, domain="disc"), tol="0.1%").probe([(0, 0)]) == pytest.approx(7)


@draws(2, 2)
def test_a_map_follows_its_domains_and_ignores_the_scale_of_its_densities(seed):
    rng = np.random.default_rng(seed)
    here, there, (size, mapped, pulled_back) = polygon(rng), polygon(rng), similarity(rng)
    points, factors = points_in(here, rng), 10 ** rng.uniform(-15, 15, 2)

    def target(x, y):
        return 1 + 0.3 * x

    def between(domain, onto, **densities):
        ends = {"domain": {"polygon": domain.tolist()}, "onto": {"polygon": onto.tolist()}}
        return transport(**densities, **ends, level=4)

    plain = between(here, there, source=f, target=target)
    moved = between(
        mapped(here),
        mapped(there),
        source=pulled_back(lambda x, y: factors[0] * f(x, y)),
        target=pulled_back(lambda x, y: factors[1] * target(x, y)),
    )
    assert np.abs(moved.map(mapped(points)) - mapped(plain.map(points))).max() < 1e-6 * size
    assert moved.record["cost"] == pytest.approx(size**2 * plain.record["cost"], rel=1e-4)
    for key in ("estimated_error", "rms_error"):  # these come from a solve that stops early
        assert moved.record[key] == pytest.approx(size * plain.record[key], rel=0.25)
