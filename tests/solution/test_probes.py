"""Probes against Firedrake's own point evaluation, and on meshes that make cells hard to find."""

import firedrake as fd
import numpy as np
import pytest

from mongeampere import InputError, Problem, solve
from mongeampere.geometry.locate import Locator


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_probes_are_firedrakes_values(degree):
    solution = solve(Problem(u="exp(x + y^2)", domain="disc"), level=2, degree=degree)
    rng = np.random.default_rng(0)
    places = np.minimum(1.2 * rng.random(400), 1) * np.exp(2j * np.pi * rng.random(400))
    points = np.column_stack([places.real, places.imag])
    expected = fd.PointEvaluator(solution.u.function_space().mesh(), points).evaluate(solution.u)
    np.testing.assert_allclose(solution.probe(points), expected, rtol=1e-9)


@pytest.mark.parametrize("stretch", [1, 1e4])
def test_a_point_is_found_in_a_long_cell_beside_many_small_ones(stretch):
    rng = np.random.default_rng(0)
    small = rng.uniform(-0.02, -0.01, (2000, 1, 2)) + 1e-4 * rng.random((2000, 3, 2))
    corners = np.concatenate([small, [[[0, 0], [stretch, 0], [0, 1]]]])
    assert (Locator(corners).cells_at(0.01 * rng.random((50, 2))) == 2000).all()


def test_points_beyond_the_cells_end_the_search_early(monkeypatch):
    """A rank is asked for many of these, which lie in its neighbour's cells."""
    mesh = fd.UnitSquareMesh(32, 32)
    corners = mesh.coordinates.dat.data_ro[mesh.coordinates.cell_node_map().values]
    points = np.column_stack([np.linspace(0, 1, 200), np.full(200, 1.01)])
    locator, tried = Locator(corners), []
    search = locator._tree.to
    monkeypatch.setattr(locator._tree, "to", lambda at, n: tried.append(n) or search(at, n))
    assert (locator.depths(locator.cells_at(points), points) > -0.33).all()  # 0.01 is 0.32 h
    assert max(tried) <= 64


def test_a_probe_that_the_mesh_has_moved_away_from():
    mesh = fd.UnitSquareMesh(4, 4)
    solution = solve(Problem(u="x^2 + y^2", domain=mesh))
    mesh.coordinates.dat.data[:] += 5
    with pytest.raises(InputError, match="outside the solution's mesh"):
        solution.probe([(0.5, 0.5)])
