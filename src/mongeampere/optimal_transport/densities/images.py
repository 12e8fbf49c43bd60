"""A density given by pixels."""

import copy
import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.optimal_transport.densities.files.raster import Raster, as_floats, require_size
from mongeampere.problem.fields import Field

_OUTLINE_POINTS = 4096
_FEW_PIXELS = 16  # on a side: each is then a region of its own, and counts even if it is cut
_ON_A_LINE = 1e-6  # of a pixel
_FINEST = 4096  # blocks on a side
_PIXELS_FOR_EDGES, _MOST_EDGES = 256, 0.998
_STRIPS, _PIXELS_FOR_THE_MASS = 8192, 1024


def bounding_box(boundary: Boundary) -> tuple[Array, Array]:
    """Return the lower left corner and the size."""
    outline = boundary.sample(_OUTLINE_POINTS)
    return outline.min(axis=0), np.ptp(outline, axis=0)


def spans(boundary: Boundary, heights: Array, box: tuple[Array, Array] | None = None) -> Array:
    """Return where the domain begins and ends at these heights, all as fractions of a box.

    That is the bounding box, or a larger one. Above and below the domain the spans are empty.
    """
    origin, size = box or bounding_box(boundary)
    x, y = ((boundary.sample(_OUTLINE_POINTS) - origin) / size).T
    climbs = np.roll(y, -1) - y
    found = []
    for is_on_side in (climbs < -1e-12, climbs > 1e-12):  # the outline is anticlockwise
        side = np.flatnonzero(is_on_side | np.roll(is_on_side, 1))
        side = side[np.argsort(y[side])]
        found.append(np.interp(heights, y[side], x[side]))
    return np.where((y.min() <= heights) & (heights <= y.max()), found, found[0])


class Image(Field):
    """A picture is stretched over the domain's bounding box.

    `pixels` has the bottom row first, and the largest value 1. Those outside the domain repeat
    one inside, so that whatever stood there reaches no mean along the boundary.
    """

    is_quick = True

    def __init__(self, raster: Raster, boundary: Boundary, description: str) -> None:
        self.description, self.warnings = description, list(raster.warnings)
        self.origin, self.size = bounding_box(boundary)
        self._spans = partial(spans, boundary)
        pixels = _table(raster.values)
        self.reading = _facts(pixels, raster.notes)
        pixels = self._continued_outward(pixels[::-1])
        if missing := np.count_nonzero(is_missing := np.isnan(pixels)):
            pixels[is_missing] = 0
            share = missing / pixels.size
            self.warnings.append(f"{description}: {share:.2%} of it has no data, and so no mass")
        if 0 < (largest := pixels.max()) < np.inf:
            pixels /= largest
        self.pixels = np.ascontiguousarray(pixels, np.float32 if pixels.size > 2**22 else float)
        self._reduced: dict[tuple[int, ...], Array] = {}

    def values(self, points: Array) -> Array:
        counts = np.array(self.pixels.shape[::-1])
        places = ((points - self.origin) / self.size * counts).astype(int)
        return self.pixels[tuple(places.clip(0, counts - 1).T[::-1])].astype(float)

    def restricted_to(self, boundary: Boundary) -> "Image":
        """Return the part over a smaller domain. Its black pixels take the nearest lit value."""
        pixel = self.size / self.pixels.shape[::-1]
        corner, size = bounding_box(boundary)
        first = np.floor((corner - self.origin) / pixel + _ON_A_LINE).astype(int).clip(0)
        end = np.ceil((corner + size - self.origin) / pixel - _ON_A_LINE).astype(int)
        pixels = self.pixels[first[1] : end[1], first[0] : end[0]]
        nearest_lit = scipy.ndimage.distance_transform_edt(
            pixels == 0, return_distances=False, return_indices=True
        )
        part = copy.copy(self)
        vars(part).pop("steepness", None)
        part.pixels = pixels[tuple(nearest_lit)]
        part.origin = self.origin + first * pixel
        part.size = pixel * pixels.shape[::-1]
        part._spans = partial(spans, boundary, box=(part.origin, part.size))
        part._reduced = {}
        return part

    def extremes(self) -> Array:
        """Return a point in its least pixel, and one in its largest."""
        found = [self.pixels.argmin(), self.pixels.argmax()]
        places = np.column_stack(np.unravel_index(found, self.pixels.shape)[::-1]) + 0.5
        return self.origin + self.size * places / self.pixels.shape[::-1]

    def raise_to(self, floor: float) -> None:
        self.pixels.clip(floor, out=self.pixels)
        self._reduced.clear()

    def reduced(self, side: float, power: int = 1) -> Array:
        """Average a power over blocks, of which a side has `side` or up to twice as many."""
        most = 2 ** int(np.ceil(np.log2(np.clip(side, 1, _FINEST))))
        shape = [min(count, most) for count in self.pixels.shape]
        if (key := (*shape, power)) not in self._reduced:
            # Blocks that are twice as fine are already there, as a rule, and far fewer.
            is_large = most < _PIXELS_FOR_THE_MASS and max(self.pixels.shape) > 2 * most
            finer = self.reduced(2 * most, power) if is_large else self.pixels**power
            rows, columns = (
                _averaging(*counts).astype(finer.dtype)
                for counts in zip(shape, finer.shape, strict=True)
            )
            self._reduced[key] = np.ascontiguousarray((columns @ (rows @ finer).T).T, float)
        return self._reduced[key]

    @cached_property
    def steepness(self) -> float:
        """Return the ratio across its edges, apart from the very steepest."""
        pixels = with_at_least(_PIXELS_FOR_EDGES, self.reduced(_PIXELS_FOR_EDGES))
        low, high = scipy.ndimage.minimum_filter(pixels, 3), scipy.ndimage.maximum_filter(pixels, 3)
        return float(np.quantile(high / (low + 1e-300), _MOST_EDGES))

    def mass(self) -> float:
        """Integrate it over the domain, in thin strips across that."""
        pixels = self.reduced(_PIXELS_FOR_THE_MASS)
        rows, columns = pixels.shape
        each = -(-_STRIPS // rows)
        ends = columns * self._spans((np.arange(each * rows) + 0.5) / (each * rows))
        row, column = np.arange(each * rows) // each, ends.astype(int).clip(0, columns - 1)
        up_to = pixels.cumsum(axis=1)[row, column] - pixels[row, column] * (column + 1 - ends)
        return float((up_to[1] - up_to[0]).mean() / columns * self.size.prod())

    def _continued_outward(self, pixels: Array) -> Array:
        rows, columns = pixels.shape
        starts, ends = columns * self._spans((np.arange(rows) + 0.5) / rows)
        firsts = np.minimum(np.ceil(starts - 0.5), (starts + ends) // 2).astype(int)
        lasts = np.maximum(np.floor(ends - 0.5).astype(int), firsts)
        is_coarse = min(rows, columns) <= _FEW_PIXELS
        for row, first, last in zip(pixels, firsts, lasts, strict=True):
            for outside, nearest in ((row[:first], row[first]), (row[last + 1 :], row[last])):
                outside[~(is_coarse & (outside > 0) & (outside < np.inf))] = nearest
        return pixels


def with_at_least(side: float, pixels: Array) -> Array:
    """Repeat the pixels until there are so many on a side."""
    for axis, count in enumerate(pixels.shape):
        pixels = pixels.repeat(math.ceil(side / count), axis)
    return pixels


def _table(values: Any) -> Array:
    """Return a copy in floats, with nan where it is masked."""
    data = np.asarray(np.ma.getdata(values))
    if data.ndim != 2 or not data.size:
        is_coloured = data.ndim == 3
        cure = "of a colour image take the mean over the colours" if is_coloured else "reshape it"
        raise InputError(
            f"expected rows and columns of real numbers, found {data.dtype} of shape "
            f"{data.shape}; {cure}"
        )
    require_size(*data.shape)
    table = as_floats(data)
    if np.ma.is_masked(values):
        table[np.ma.getmaskarray(values)] = np.nan
    return table


def _facts(pixels: Array, notes: list[str]) -> dict[str, Any]:
    """Say what was read, for the record, so that the user can see a wrong guess."""
    is_finite = np.isfinite(pixels)
    least, largest = (
        float(extreme(pixels, where=is_finite, initial=initial)) if is_finite.any() else 0.0
        for extreme, initial in ((np.min, np.inf), (np.max, -np.inf))
    )
    return {
        "rows": pixels.shape[0],
        "columns": pixels.shape[1],
        "least": least,
        "largest": largest,
        "missing": int(pixels.size - np.count_nonzero(is_finite)),
        "notes": list(notes),
    }


def _averaging(few: int, many: int) -> Any:
    """Return the matrix from values on many equal parts of an interval to the means on few."""
    ends = np.union1d(np.arange(few + 1) * many, np.arange(many + 1) * few)
    places = ends[:-1] // many, ends[:-1] // few
    return scipy.sparse.csr_array((np.diff(ends) / many, places), shape=(few, many))
