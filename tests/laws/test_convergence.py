"""The error against an exact solution falls with the level, also where data jump off the mesh."""

import firedrake as fd
import numpy as np
import pytest
from drawing import Step, draws, points_in_disc

from mongeampere import Mover, Problem, solve, transport

pytestmark = pytest.mark.filterwarnings("ignore:the map", "ignore:the length of label")
SHARES = (np.arange(100_000) + 0.5) / 100_000


def rms(differences):
    return np.sqrt((differences**2).sum(axis=1).mean())


def assert_converge(results, exact, points, cost, factor):
    """Of two solves, two levels apart."""
    coarse, fine = (rms(result.map(points) - exact) for result in results)
    record = results[1].record
    assert fine < coarse / factor and fine < record["rms_error"]
    assert abs(record["cost"] - cost) < record["cost_error"] < 0.2 * cost


@draws(1, 2)
@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("end", ["source", "target"])
def test_transport_with_a_jump_on_a_circle(seed, end, degree):
    rng = np.random.default_rng(seed)
    step, points = Step(rng, power=2), points_in_disc(rng)
    radii = np.hypot(*points.T)
    images = np.sqrt(step.share_below(radii)) if end == "source" else step.place_of(radii**2)
    given = {end: step.formula("hypot(x, y)"), "domain": "disc", "degree": degree}
    results = [transport(**given, level=level - degree) for level in (5, 7)]
    cost = np.mean((step.place_of(SHARES) - np.sqrt(SHARES)) ** 2)
    assert_converge(results, points * (images / radii)[:, None], points, cost, 3)


@draws(1, 2)
def test_transport_with_a_jump_at_each_end(seed):
    rng = np.random.default_rng(seed)
    source, target, points = Step(rng), Step(rng), rng.random((3000, 2))
    results = [
        transport(source=source.formula("x"), target=target.formula("y"), level=level)
        for level in (4, 6)
    ]
    exact = np.column_stack([source.share_below(points[:, 0]), target.place_of(points[:, 1])])
    cost = sum(np.mean((step.place_of(SHARES) - SHARES) ** 2) for step in (source, target))
    assert_converge(results, exact, points, cost, 3)


@pytest.mark.slow
@draws(0, 2)
@pytest.mark.parametrize("both_jump", [False, True])
def test_a_jump_leaves_no_error_that_the_finest_levels_keep(seed, both_jump):
    """Away from the jumps only the masses matter, and a fixed rule left 3e-4 there."""
    rng = np.random.default_rng(seed)
    source, target, points = Step(rng), Step(rng), rng.random((3000, 2))
    given = {"source": source.formula("x"), "target": target.formula("y") if both_jump else 1}
    exact = np.column_stack([source.share_below(points[:, 0]), points[:, 1]])
    if both_jump:
        exact[:, 1] = target.place_of(points[:, 1])
    coarse, fine = (
        np.median(np.hypot(*(transport(**given, level=k, estimate=False).map(points) - exact).T))
        for k in (6, 8)
    )
    assert fine < max(coarse / 2.5, 1e-5)  # a coarse level may place the jump well by chance


@draws(1, 2)
def test_dirichlet_with_a_jump_on_a_circle(seed):
    """For radial f on the disc, u′(r)² is the mass inside r over π."""
    rng = np.random.default_rng(seed)
    step, points = Step(rng, power=2), points_in_disc(rng)
    drops = np.cumsum(np.sqrt(step.mass * step.share_below(SHARES))[::-1])[::-1] / len(SHARES)
    exact = -np.interp(np.hypot(*points.T), SHARES, drops)
    problem = Problem(f=step.formula("hypot(x, y)"), g=0, domain="disc")
    results = [solve(problem, level=level) for level in (3, 6)]
    coarse, fine = (np.abs(result.probe(points) - exact).max() for result in results)
    assert fine < coarse / 6 and fine < results[1].record["estimated_error"]


@draws(1, 2)
def test_a_mesh_moves_by_the_masses_of_a_monitor_that_jumps(seed):
    step, mesh = Step(np.random.default_rng(seed)), fd.UnitSquareMesh(16, 16)
    (x, y), moved = (
        mesh.coordinates.dat.data_ro.T,
        Mover(mesh, tol=1).move(step.formula("x")),
    )  # uncorrected
    assert rms(moved.coordinates.dat.data_ro - np.column_stack([step.place_of(x), y])) < 2e-3
