"""Narrow features. For radial f on the unit disc, u′(r)² is the mass inside r over π."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from mongeampere import Problem, ToleranceNotReached, solve, transport
from mongeampere.problem.examples import EXAMPLES
from mongeampere.problem.features.boundary import find_witnesses
from mongeampere.problem.features.spots import find_spots

CENTRE = np.random.default_rng(5).uniform(-1, 1, 2).round(4)
R = f"hypot(x - ({CENTRE[0]}), y - ({CENTRE[1]}))"
DISC = {"disc": {"center": CENTRE.tolist()}}


def spot(w):
    return f"1 + if({R} < {w}, {w**-2}, 0)", lambda r: r**2 + np.minimum(r / w, 1) ** 2


def gaussian(w):
    return f"1 + exp(-({R}/{w})^2)/{w**2}", lambda r: r**2 + 1 - np.exp(-((r / w) ** 2))


def ring(w):
    return f"1 + if(abs({R} - 0.5) < {w / 2}, {1 / w}, 0)", lambda r: r**2 + (r > 0.5)


def error_of(solution, mass):
    r = np.r_[0, np.geomspace(1e-7, 1, 5000)]
    u, angles = cumulative_trapezoid(np.sqrt(mass(r)), r, initial=0), np.arange(len(r))
    points = CENTRE + r[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return abs(solution.probe(points) - u + u[-1]).max()


@pytest.mark.parametrize("feature", [spot(1e-2), spot(1e-4), gaussian(1e-3), ring(1e-5)])
def test_the_particles_carry_the_mass(feature):
    data = Problem(f=feature[0], g=0, domain=DISC)._data
    assert find_spots(data.f, data.domain.boundary).masses.sum() == pytest.approx(np.pi, rel=0.2)


@pytest.mark.parametrize(
    "data",
    [
        {"f": "2 + sin(9x) cos(7y)", "g": 0},
        {"f": "if(x + y/3 < 0.5, 4, 1/4)", "g": 0},
        {"f": "1/(1 - x^2 - y^2)^2", "g": 0, "domain": "disc"},
        *({"u": u} for u in EXAMPLES.values()),
    ],
)
def test_waves_jumps_and_singular_boundaries_are_no_spots(data):
    data = Problem(**data)._data
    assert not find_spots(data.f, data.domain.boundary)


def test_kinks_of_g():
    data = Problem(f=1, g="abs(x - 0.3) + y^2", domain="disc")._data
    kinks = find_witnesses(data.g, data.domain.boundary).kinks
    assert len(kinks) == 2 and kinks[:, 0] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("feature", [spot(3e-3), gaussian(1e-4), ring(1e-5)])
def test_a_uniform_solve_owns_up(feature):
    with pytest.warns(UserWarning, match="narrower than the mesh"):
        solution = solve(Problem(f=feature[0], g=0, domain=DISC), level=4)
    assert error_of(solution, feature[1]) < solution.record["estimated_error"]


def test_so_does_one_with_a_callable_or_a_dip_of_g():
    def f(x, y):
        return 1 + 4e4 * (np.hypot(x - CENTRE[0], y - CENTRE[1]) < 5e-3)

    assert solve(Problem(f=f, g=0, domain=DISC), level=4).record["estimated_error"] > 0.6
    dip = Problem(f=1, g="-exp(-(hypot(x - 0.6, y - 0.8)/3e-4)^2)/10", domain="disc")
    assert solve(dip, level=4).record["estimated_error"] > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("feature", [spot(1e-2), spot(1e-4), gaussian(1e-3)])
def test_tol_resolves_a_spot(feature):
    solution = solve(Problem(f=feature[0], g=0, domain=DISC), tol="1%")
    assert error_of(solution, feature[1]) < solution.record["estimated_error"] < 0.012


@pytest.mark.slow
@pytest.mark.parametrize("width", [1e-1, 1e-3])
def test_the_cone_is_the_limit_of_spots(width):
    solution = solve(Problem(f=f"if({R} < {width}, {width**-2}, 0)", g=0, domain=DISC), tol="1%")
    assert error_of(solution, np.ones_like) == pytest.approx(width / 2, abs=0.01)


@pytest.mark.slow
def test_a_ring_that_is_too_thin_is_refused():
    with pytest.raises(ToleranceNotReached, match="too narrow"):
        solve(Problem(f=ring(1e-5)[0], g=0, domain=DISC), tol="1%")


@pytest.mark.slow
def test_a_spot_in_an_f_that_depends_on_u_is_found():
    f = f"({spot(1e-3)[0]}) (1 + u^2/1000)"
    solution = solve(Problem(f=f, g=0, domain=DISC), level=4)
    assert 0.4 < error_of(solution, spot(1e-3)[1]) < solution.record["estimated_error"]


def error_of_map(result, width, is_source):
    """Onto the uniform density, a circle goes to the one that has as much mass inside."""
    r = np.geomspace(1e-6, 0.999, 2000)
    radii, angles = (r, np.sqrt(spot(width)[1](r) / 2)), np.arange(len(r))
    starts, ends = (CENTRE + (s * [np.cos(angles), np.sin(angles)]).T for s in radii)
    starts, ends = (starts, ends) if is_source else (ends, starts)
    return np.hypot(*(result.map(starts) - ends).T).max()


@pytest.mark.parametrize(("width", "end"), [(1e-2, "source"), (1e-4, "source"), (1e-4, "target")])
def test_transport_owns_up(width, end):
    result = transport(**{end: spot(width)[0]}, domain=DISC, level=5)
    assert error_of_map(result, width, end == "source") < result.record["estimated_error"]


@pytest.mark.slow
def test_adaptive_transport_resolves_a_spot():
    result = transport(source=spot(1e-3)[0], domain=DISC, adapt=True, degree=2, max_vertices=1500)
    assert error_of_map(result, 1e-3, True) < result.record["estimated_error"] < 0.3


@pytest.mark.slow
def test_a_jump_costs_an_anisotropic_mesh_only_an_error_of_second_order():
    line = "(x + y/5 - 0.55)"
    problem = Problem(u=f"if({line} < 0, 4, 1/4) {line}^2/2 + y^2/2")
    assert solve(problem, adapt=True, degree=2, max_vertices=600).record["superr"] < 2e-4
