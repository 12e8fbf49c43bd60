import numpy as np
import pytest
from conftest import regular
from hypothesis import given, settings
from hypothesis import strategies as st

from mongeampere.base.arrays import cross, length
from mongeampere.geometry import outline
from mongeampere.geometry.coarsening import coarsened
from mongeampere.geometry.domain import make_domain
from mongeampere.geometry.frame import Frame


def areas(vertices, triangles):
    a, b, c = vertices[triangles.T]
    return cross(b - a, c - a) / 2


@settings(max_examples=25)
@given(st.integers(25, 400), st.integers(0, 10**6), st.sampled_from([1, 50]))
def test_many_sides_get_well_shaped_cells(sides, seed, aspect):
    rng = np.random.default_rng(seed)
    angles = np.sort(rng.choice(20_000, sides, replace=False)) * np.pi / 10_000
    polygon = np.column_stack([aspect * np.cos(angles) + np.sin(angles), np.sin(angles)])
    domain = make_domain({"polygon": polygon})
    cells = areas(domain.vertices, domain.triangles)
    assert cells.sum() == pytest.approx(cross(polygon, np.roll(polygon, -1, axis=0)).sum() / 2)
    loop = domain.vertices[outline.outline_of(domain.vertices, domain.triangles)]
    assert {*map(tuple, polygon)} <= {*map(tuple, loop)}
    corners = Frame.that_rounds(domain.boundary).to_round(domain.vertices)[domain.triangles]
    edges = length(corners - np.roll(corners, 1, axis=1))
    sines = 2 * cells * edges.min(axis=1) / edges.prod(axis=1)
    assert np.degrees(np.arcsin(sines.min())) > 10


def test_round_position_of_a_parallelogram_is_a_square():
    boundary = make_domain({"polygon": [[0, 0], [1, 0], [3, 1], [2, 1]]}).boundary
    knots = Frame.that_rounds(boundary).rounded(boundary).knots
    assert length(knots) == pytest.approx([0.5**0.5] * 4)


def test_coarsening_keeps_the_domain_with_about_a_third_of_the_cells():
    domain = make_domain({**regular(600), "corners": regular(6)["polygon"]})
    vertices, triangles = coarsened(domain.vertices, domain.triangles, domain.boundary)
    assert 0.2 < len(triangles) / len(domain.triangles) < 0.4
    assert areas(vertices, triangles).min() > 0
    assert areas(vertices, triangles).sum() == pytest.approx(np.pi, rel=1e-3)
    assert {*map(tuple, domain.boundary.corners)} <= {*map(tuple, vertices)}
