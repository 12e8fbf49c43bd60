"""The support of a density that vanishes in places.

By Caffarelli's theory, a map onto a convex support is continuous whatever the source. Onto any
other it may jump, and continuous elements cannot follow that. So the shape of the supports decides
in which direction a problem is solved.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from mongeampere.base.arrays import Array, cross, length
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.geometry.nearest import Nearest
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.images import Image, bounding_box

_FEWEST_ACROSS = 512  # points of the raster on which a support is looked at
_MOST_ACROSS = 2048
_RAYS = 8192  # along which the edge of a formula's support is found
_BISECTIONS = 30
_STRAIGHT = 2e-5  # of a hull's diameter; a corner that sticks out less is left out
_WHOLE = 0.9999  # of the area
_PIXEL_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 2


class ConvexPart(NamedTuple):
    """A density on a polygon that stands for its support. It is positive there."""

    density: Density
    domain: Domain
    #: How far the polygon's boundary may be from that of the true support.
    misfit: float


class Support:
    """Where a density is above a `threshold`, as a raster over its domain shows that."""

    def __init__(self, density: Density, threshold: float = 0) -> None:
        self._density = density
        self._threshold = threshold
        pixels = max(density.image.pixels.shape) if density.image else 0
        self._across = int(np.clip(pixels, _FEWEST_ACROSS, _MOST_ACROSS))
        if not density.field.is_quick:
            self._across //= 2
        self._origin, size = bounding_box(density.boundary)
        self._step = size / self._across

    def contains(self, points: Array) -> Array:
        return self._density.values(points) > self._threshold

    def nearest_points(self, points: Array) -> Array:
        """Move the points that lie outside the support into it."""
        moved = points.copy()
        is_outside = ~self.contains(points)
        if is_outside.any() and len(self._edge_points):
            _, nearest = self._edge_tree.to(points[is_outside])
            moved[is_outside] = self._edge_points[nearest]
        return moved

    def distances_to_edge(self, points: Array) -> Array:
        if not len(self._edge_points) or not len(points):
            return np.full(len(points), np.inf)
        return self._edge_tree.to(points)[0]

    @cached_property
    def is_convex(self) -> bool:
        """Tell whether it fills its hull, apart from the stairs that pixels make of an edge."""
        if self._density.hidden:  # the raster cannot show where those spots lie
            return False
        if len(self._edge_points) < 3 or not np.linalg.det(np.cov(self._edge_points.T)) > 0:
            return False
        hull = scipy.spatial.ConvexHull(self._edge_points)
        return self._has_its_edge_on(hull) and self._fills(hull)

    def _has_its_edge_on(self, hull: Any) -> bool:
        """A dent or a hole would have edge points deep inside the hull."""
        normals = hull.equations[:, :2]
        depths = -(self._edge_points @ normals.T + hull.equations[:, 2])
        allowed = self._stairs @ np.abs(normals.T)
        return bool((depths <= allowed).any(axis=1).all())

    def _fills(self, hull: Any) -> bool:
        """An outline or a few dots have their edge on the hull too, but leave most of it empty."""
        _, pieces = scipy.ndimage.label(self._is_inside, np.ones((3, 3)))
        empty = hull.volume - self._is_inside.sum() * self._step.prod()
        perimeter = hull.area
        if pieces > 1 or empty > min(perimeter * self._stairs.max(), hull.volume / 3):
            return False
        image = self._density.image
        if image and not self._threshold and max(image.pixels.shape) > self._across:
            # The raster skips pixels, and may have missed a stray one.
            of_pixels = scipy.spatial.ConvexHull(_lit_edge_of(image)).volume
            return bool(of_pixels <= hull.volume + perimeter * self._stairs.max())
        return True

    @property
    def _stairs(self) -> Array:
        """How far in x and y the raster's edge may lie inside the hull of a convex shape."""
        image = self._density.image
        grain = np.maximum(self._step, _grain_of(image)) if image else self._step
        return grain + self._step

    def convex_part(self, domain: Domain) -> ConvexPart:
        """Return the density on its support, which must be convex. `domain` is the whole one."""
        density = self._density
        if density.image:
            corners, misfit = _hull_of_equal_area(density.image, self._area)
        else:
            corners, misfit = self._hull_by_bisection()
            if scipy.spatial.ConvexHull(corners).volume > _WHOLE * density.area:
                return ConvexPart(density, domain, 0)  # it vanishes on the boundary or in points
        corners = density.boundary.clip(corners)
        polygon = make_domain({"polygon": corners.tolist()})
        field = density.image.restricted_to(polygon.boundary) if density.image else density.field
        return ConvexPart(Density(density.name, field, polygon.boundary), polygon, misfit)

    @cached_property
    def _is_inside(self) -> Array:
        """The raster, as [x, y]."""
        places = np.indices((self._across, self._across)).reshape(2, -1).T
        is_inside = self._density.raster(self._across).ravel() > self._threshold
        if self._density.area < 0.999 * self._step.prod() * self._across**2:
            is_inside[is_inside] = self._density.boundary.contains(self._points(places[is_inside]))
        return is_inside.reshape(self._across, self._across)

    @cached_property
    def _edge_points(self) -> Array:
        """The raster's points in the support that have a neighbour outside it."""
        is_inner = scipy.ndimage.binary_erosion(self._is_inside)
        return self._points(np.argwhere(self._is_inside & ~is_inner))

    @cached_property
    def _edge_tree(self) -> Nearest:
        return Nearest(self._edge_points)

    @property
    def _area(self) -> float:
        assert self._density.image is not None
        image = self._density.image
        if self._density.area > 0.999 * image.size.prod():  # then whole pixels can be counted
            return float(np.count_nonzero(image.pixels) / image.pixels.size * image.size.prod())
        return float(self._is_inside.sum() * self._step.prod())

    def _points(self, places: Array) -> Array:
        return self._origin + (places + 0.5) * self._step

    def _hull_by_bisection(self) -> tuple[Array, float]:
        """Return the corners of an inscribed polygon, and how much of a corner it may cut off."""
        boundary = self._density.boundary
        middle = self._edge_points.mean(axis=0)
        angles = 2 * np.pi * np.arange(_RAYS) / _RAYS
        shape = np.linalg.cholesky(np.cov(self._edge_points.T))
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ shape.T
        inner = np.zeros(_RAYS)
        outer = boundary.diameter / length(rays)
        for _ in range(_BISECTIONS):
            trial = (inner + outer) / 2
            points = middle + trial[:, None] * rays
            is_inside = (boundary.gauge(points) < 1) & self.contains(boundary.clip(points))
            inner = np.where(is_inside, trial, inner)
            outer = np.where(is_inside, outer, trial)
        outline = middle + inner[:, None] * rays
        longest_chord = length(outline - np.roll(outline, 1, axis=0)).max()
        return _simplified_hull(outline), float(longest_chord / 2)


def _grain_of(image: Image) -> Array:
    """Return the size of a pixel, but at most 1/64 of the picture.

    Larger pixels are regions that the user has drawn, and no stairs along a convex edge.
    """
    return image.size / np.maximum(image.pixels.shape[::-1], 64)


def _lit_edge_of(image: Image) -> Array:
    """Return the centres of the lit pixels beside a black one, or on the picture's border."""
    is_lit = image.pixels > 0
    on_edge = np.argwhere(is_lit & ~scipy.ndimage.binary_erosion(is_lit))
    return image.origin + (on_edge[:, ::-1] + 0.5) * (image.size / is_lit.shape[::-1])


def _hull_of_equal_area(image: Image, area: float) -> tuple[Array, float]:
    """Shrink the lit pixels about their centres until their hull has this area.

    Return its corners, and how far it may be from the pixels' own outline.
    """
    pixel = image.size / image.pixels.shape[::-1]
    centres = _lit_edge_of(image)

    def corners(scale: float) -> Array:
        return (centres[:, None] + scale * pixel * _PIXEL_CORNERS).reshape(-1, 2)

    def excess(scale: float) -> float:
        return scipy.spatial.ConvexHull(corners(scale)).volume - area

    if abs(excess(1)) <= 1e-9 * area:  # a rectangle
        return _simplified_hull(corners(1)), 0
    scale = 1e-3
    if excess(1) < 0:
        scale = 1
    elif excess(scale) < 0:
        scale = scipy.optimize.brentq(excess, scale, 1, xtol=scale)
    return _simplified_hull(corners(scale)), float(length(_grain_of(image)))


def _simplified_hull(points: Array) -> Array:
    """Return the hull's corners, less those that hardly stick out."""
    corners = points[scipy.spatial.ConvexHull(points).vertices]
    allowed = _STRAIGHT * length(np.ptp(corners, axis=0))
    while len(corners) > 4:
        before = np.roll(corners, 1, axis=0)
        chords = np.roll(corners, -1, axis=0) - before
        heights = cross(corners - before, chords) / length(chords)
        # No two neighbours go in one round.
        order = heights + allowed * (np.arange(len(corners)) % 2)
        is_least = (order < np.roll(order, 1)) & (order <= np.roll(order, -1))
        is_dropped = is_least & (heights < allowed)
        if not is_dropped.any():
            break
        corners = corners[~is_dropped]
    return corners
