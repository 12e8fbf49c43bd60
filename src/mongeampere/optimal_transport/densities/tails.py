"""Cut a domain down to where a density has its mass, so that no cells are spent on empty tails."""

import numpy as np
import scipy

from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.optimal_transport.densities.density import Density

_NEGLIGIBLE = 1e-8  # of the mass; the scheme itself adds more than this to the tails
_SIDES = 12
_WORTHWHILE = 0.8  # of the area


def cropped(density: Density, domain: Domain) -> tuple[Density, Domain]:
    """Return both on a polygon around all but a negligible mass, or else as they are."""
    if density.image or density.hidden or not density.has_tails:
        return density, domain
    boundary = domain.boundary
    points = boundary.quadrature(density.field.samples)[0]
    points = points[density.values(points) >= density.level_with(_NEGLIGIBLE)]
    middle = points.mean(axis=0)
    # Each row a stands for the half-plane a·(x − middle) ≤ 1. They suit an ellipse of any aspect.
    angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
    lines = np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.inv(
        np.linalg.cholesky(np.cov(points.T))
    )
    margin = 4 * np.sqrt(boundary.area / density.field.samples) * np.hypot(*lines.T)
    lines /= (((points - middle) @ lines.T).max(axis=0) + margin)[:, None]
    if not boundary.curved:
        sides = boundary.supporting_lines(np.arange(len(boundary.knots)) + 0.5)
        lines = np.vstack([lines, sides / (1 - sides @ (middle - boundary.centre))[:, None]])
    corners = scipy.spatial.HalfspaceIntersection(np.c_[lines, -np.ones(len(lines))], np.zeros(2))
    hull = scipy.spatial.ConvexHull(middle + corners.intersections)
    if hull.volume > _WORTHWHILE * boundary.area or not boundary.contains(hull.points).all():
        return density, domain
    polygon = make_domain({"polygon": hull.points[hull.vertices].tolist()})
    return Density(density.name, density.field, polygon.boundary, density.floor_share), polygon
