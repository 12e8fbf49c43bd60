import numpy as np
import pytest
from conftest import regular

from mongeampere.base.arrays import length, signed_areas
from mongeampere.geometry.domain import make_domain
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.geometry.outline import outline_of
from mongeampere.geometry.remeshing import RemeshingFailed, remeshed

TENSOR = np.array([[3000.0, 1000], [1000, 400]])


def metric_on(domain, order=slice(None)):
    triangles = domain.triangles[order]
    counts = signed_areas(domain.vertices[triangles]) * np.sqrt(np.linalg.det(TENSOR) * 16 / 3)
    stretch = stretch_of(*np.outer(TENSOR.flat[[0, 1, 3]], np.ones(len(triangles))))
    return Metric.from_cells(domain.vertices[triangles], counts, stretch)


@pytest.mark.parametrize("shape", ["square", regular(7), {"ellipse": {"axes": [2, 0.5]}}])
def test_edges_have_unit_length_and_the_boundary_is_kept(shape):
    domain = make_domain(shape)
    domain = remeshed(domain, metric_on(domain).rounder(0))  # to give it the boundary's shape
    metric = metric_on(domain)
    np.testing.assert_allclose(metric.matrices, [TENSOR] * len(metric.vertices))
    new = remeshed(domain, metric)
    edges = np.diff(new.vertices[new.triangles], axis=1).reshape(-1, 2)
    assert np.median(np.sqrt((edges @ TENSOR * edges).sum(axis=1))) == pytest.approx(1, rel=0.2)
    outline = new.vertices[outline_of(new.vertices, new.triangles)]
    np.testing.assert_allclose(domain.boundary.gauge(outline), 1, atol=1e-13)
    assert all(length(outline - corner).min() == 0 for corner in domain.boundary.corners)


def test_the_order_of_the_cells_changes_nothing():
    domain = make_domain(regular(7))
    first, second = (remeshed(domain, metric_on(domain, slice(None, None, k))) for k in (1, -1))
    np.testing.assert_array_equal(first.vertices, second.vertices)


def test_a_metric_that_is_not_finite_is_refused():
    domain = make_domain("square")
    with pytest.raises(RemeshingFailed):
        remeshed(domain, metric_on(domain).scaled(np.nan))
