"""The exact means of a picture over triangles."""

import math
from pathlib import Path

import numpy as np
import scipy

from mongeampere.backend.kernels import ArrayKernel
from mongeampere.base.arrays import Array
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.densities.images import Image, with_at_least

_SOURCE = Path(__file__).with_suffix(".c").read_text()
_BLOCKS_A_SPACING = 2.5
_FINER_IF_ANISOTROPIC = 4
_BLUR = 3  # the standard deviation, in spacings of the mesh
_MARGIN = 0.25  # of the picture: a wild iterate of Newton's is cut off there


class PixelMeans:
    """Integrates a power of a picture over triangles of about the size of the grid's cells.

    The picture is first reduced to blocks somewhat smaller than those cells. A `blurred` fraction
    of it is spread over a few cells.
    """

    def __init__(self, image: Image, grid: Grid, power: int = 1, blurred: float = 0) -> None:
        self._image = image
        self._grid = grid
        side = _BLOCKS_A_SPACING * math.sqrt(grid.vertices)
        blocks = _FINER_IF_ANISOTROPIC * side if grid.is_anisotropic else side
        self._pixels = image.reduced(blocks, power)
        if blurred:
            self._pixels = _partly_blurred(self._pixels, side, blurred)
        self._sums = self._pixels.cumsum(axis=1)
        self._range = self._pixels.min(), self._pixels.max()
        self._kernel = ArrayKernel(_SOURCE, "pixel_means", grid.comm)

    def __call__(self, vertices: Array, triangles: Array) -> tuple[Array, Array]:
        """The means, and their derivatives in the corners; those have shape (triangles, 3, 2)."""
        image = self._image
        counts = np.array(self._pixels.shape[::-1])
        # fmin and fmax also take out nan.
        places = np.fmax(np.fmin((vertices - image.origin) / image.size, 1 + _MARGIN), -_MARGIN)
        corners = (places * counts).take(triangles, axis=0)
        means = np.empty(len(corners))
        derivatives = np.zeros(corners.shape)
        arrays = self._pixels, self._sums, corners, means, derivatives
        self._kernel((*self._pixels.shape, len(corners)), arrays)
        for axis, scale in enumerate(counts / image.size):
            derivatives[..., axis] *= scale
        return means.clip(*self._range), derivatives

    def on_cells(self) -> Array:
        return self(self._grid.affine_nodes, self._grid.cell_vertices)[0]


def _partly_blurred(pixels: Array, side: float, fraction: float) -> Array:
    pixels = with_at_least(side, pixels)
    widths = [_BLUR * _BLOCKS_A_SPACING * count / side for count in pixels.shape]
    return pixels + fraction * (scipy.ndimage.gaussian_filter(pixels, widths) - pixels)
