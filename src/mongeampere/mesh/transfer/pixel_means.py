"""The exact means of a picture over triangles."""

import math
from pathlib import Path

import numpy as np
import scipy

from mongeampere.backend.kernels import ArrayKernel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.problem.transport.images import Image, with_at_least

_SOURCE = Path(__file__).with_suffix(".c").read_text()
_BLOCKS_A_SPACING, _FINER_IF_STRETCHED = 2.5, 4
_BLUR = 3  # the standard deviation, in spacings of the mesh
_MARGIN = 0.25  # of the picture: a wild iterate of Newton's is cut off there


class PixelMeans:
    """Of a power of the image, reduced to blocks somewhat smaller than the grid's cells.

    A `blurred` share of it is spread over a few cells.
    """

    def __init__(self, image: Image, grid: Grid, power: int = 1, blurred: float = 0) -> None:
        self._image, self._grid = image, grid
        side = _BLOCKS_A_SPACING * math.sqrt(grid.vertices)
        self._pixels = image.reduced(side * _FINER_IF_STRETCHED**grid.is_stretched, power)
        if blurred:
            self._pixels = _partly_blurred(self._pixels, side, blurred)
        self._sums = self._pixels.cumsum(axis=1)
        self._range = self._pixels.min(), self._pixels.max()
        self._kernel = ArrayKernel(_SOURCE, "pixel_means", grid.comm)

    def __call__(self, vertices: Array, triangles: Array) -> tuple[Array, Array]:
        """The means, and their derivatives in the corners; those have shape (triangles, 3, 2)."""
        counts, image = np.array(self._pixels.shape[::-1]), self._image
        # fmin and fmax also take out nan.
        places = np.fmax(np.fmin((vertices - image.origin) / image.size, 1 + _MARGIN), -_MARGIN)
        corners = (places * counts).take(triangles, axis=0)
        means, slopes = np.empty(len(corners)), np.zeros(corners.shape)
        arrays = self._pixels, self._sums, corners, means, slopes
        self._kernel((*self._pixels.shape, len(corners)), arrays)
        for axis, scale in enumerate(counts / image.size):
            slopes[..., axis] *= scale
        return means.clip(*self._range), slopes

    def on_cells(self) -> Array:
        return self(self._grid.affine_nodes, self._grid.cell_vertices)[0]


def _partly_blurred(pixels: Array, side: float, share: float) -> Array:
    pixels = with_at_least(side, pixels)
    widths = [_BLUR * _BLOCKS_A_SPACING * count / side for count in pixels.shape]
    return pixels + share * (scipy.ndimage.gaussian_filter(pixels, widths) - pixels)
