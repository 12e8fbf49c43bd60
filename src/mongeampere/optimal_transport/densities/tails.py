"""Cut a domain down to where a density has its mass, so that no cells are spent on empty tails."""

import numpy as np
import scipy

from mongeampere.base.arrays import Array, length
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.geometry.frame import Frame
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.problem.features.spots import NO_SPOTS, find_spots
from mongeampere.problem.normalisation import Mapped

_NEGLIGIBLE = 1e-8  # of the mass; the scheme itself adds more than this to the tails
_SIDES = 12
_WORTHWHILE = 0.8  # of the area
_MARGIN = 4  # in distances between samples
_MOST_ZOOMS = 6
_COARSELY_SAMPLED = 0.01  # of the area; a polygon this small is looked at again


def cropped(density: Density, domain: Domain) -> tuple[Density, Domain]:
    """Return both on a polygon around all but a negligible mass, or else as they are.

    A density that is narrower than its samples can show is cropped again, with finer samples.
    """
    for _ in range(_MOST_ZOOMS):
        if density.image or not density.has_tails:
            break
        polygon = _polygon_around_mass(density)
        if polygon is None:
            break
        was_resolved = not density.hidden and (
            polygon.boundary.area > _COARSELY_SAMPLED * density.area
        )
        density = Density(density.name, density.field, polygon.boundary, density.floor_fraction)
        if density.hidden and not _has_spots_when_round(density):
            density.hidden = NO_SPOTS
        domain = polygon
        if was_resolved:
            break
    return density, domain


def _has_spots_when_round(density: Density) -> bool:
    """Search again on the domain made round. On a thin one, anything near a tip seems narrow."""
    frame = Frame.that_rounds(density.boundary)
    boundary = frame.rounded(density.boundary)
    spots = find_spots(Mapped(density.field, frame, density.boundary), boundary)
    return bool(spots.hidden_from(density.field.samples, boundary))


def _polygon_around_mass(density: Density) -> Domain | None:
    boundary = density.boundary
    points = _points_with_mass(density)
    middle = points.mean(axis=0)
    spacing = np.sqrt(boundary.area / density.field.samples)
    covariance = np.cov(points.T)
    if density.hidden:  # the points may lie on a line
        covariance += spacing**2 * np.eye(2)

    # Each row a stands for the half-plane a·(x − middle) ≤ 1. They suit an ellipse of any aspect.
    angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
    lines = np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.inv(np.linalg.cholesky(covariance))
    reaches = ((points - middle) @ lines.T).max(axis=0) + _MARGIN * spacing * length(lines)
    lines /= reaches[:, None]
    if not boundary.curved:
        lines = np.vstack([lines, _sides_of(boundary, middle)])

    corners = scipy.spatial.HalfspaceIntersection(np.c_[lines, -np.ones(len(lines))], np.zeros(2))
    hull = scipy.spatial.ConvexHull(middle + corners.intersections)
    if hull.volume > _WORTHWHILE * boundary.area or not boundary.contains(hull.points).all():
        return None
    return make_domain({"polygon": hull.points[hull.vertices].tolist()})


def _points_with_mass(density: Density) -> Array:
    """Return the samples that hold all but a negligible mass, and the spots between them."""
    points, _ = density.boundary.quadrature(density.field.samples)
    values = density.values(points)
    has_mass = (values >= density.level_with(_NEGLIGIBLE)) & (values > 0)
    return np.vstack([points[has_mass], density.hidden.points])


def _sides_of(polygon: Boundary, middle: Array) -> Array:
    """Return the rows a of its sides a·(x − middle) = 1."""
    sides = polygon.supporting_lines(np.arange(len(polygon.knots)) + 0.5)
    return sides / (1 - sides @ (middle - polygon.centre))[:, None]
