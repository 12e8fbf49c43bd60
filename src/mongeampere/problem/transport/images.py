"""A density given by pixels."""

import os
from pathlib import Path

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.fields import Field

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".npy")
_OUTLINE_POINTS = 4096


def bounding_box(boundary: Boundary) -> tuple[Array, Array]:
    """The lower left corner and the size."""
    outline = boundary.sample(_OUTLINE_POINTS)
    return outline.min(axis=0), np.ptp(outline, axis=0)


class Image(Field):
    """Stretched over the domain's bounding box, with the first row at the top."""

    is_quick = True

    def __init__(self, pixels: Array, boundary: Boundary, description: str) -> None:
        if pixels.ndim != 2 or not pixels.size or pixels.dtype.kind not in "biuf":
            raise InputError(
                f"expected rows and columns of real numbers, found {pixels.dtype} of shape "
                f"{pixels.shape}; of a colour image take the mean over the colours"
            )
        self.pixels, self.description = pixels[::-1].T.astype(float), description
        self._origin, self._size = bounding_box(boundary)

    def values(self, points: Array) -> Array:
        counts = np.array(self.pixels.shape)
        places = ((points - self._origin) / self._size * counts).astype(int)
        return self.pixels[tuple(places.clip(0, counts - 1).T)]


def as_image(value: object, boundary: Boundary) -> Image | None:
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and value.strip().lower().endswith(_SUFFIXES)
    ):
        path = Path(value).expanduser()
        return Image(_read(path), boundary, str(path))
    if isinstance(value, np.ndarray) and value.ndim:
        return Image(value, boundary, f"<array of shape {value.shape}>")
    return None


def _read(path: Path) -> Array:
    """Brightness, so white is dense. What is transparent counts as black."""
    from PIL import Image as pillow
    from PIL import ImageOps

    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        with pillow.open(path) as stored:
            picture = ImageOps.exif_transpose(stored)
            if picture.mode.startswith(("I", "F")):  # more than eight bits
                return np.asarray(picture, dtype=float)
            colours = picture.convert("RGBA")
            return np.asarray(colours.convert("F")) * np.asarray(colours)[..., 3] / 255
    except (OSError, ValueError, EOFError, SyntaxError, pillow.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or no image"
        raise InputError(f"cannot read {path} ({cause}); check the path and the file") from None
