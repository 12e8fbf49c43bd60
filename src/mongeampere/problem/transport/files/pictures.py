"""The formats that Pillow knows. It drops bits of a PNG, so libpng decodes those."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.problem.transport.files import raster

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM")


def read(path: Path) -> raster.Raster | None:
    """None if it is of none of these formats."""
    try:
        with _our_own_limit(), Image.open(path, formats=_FORMATS) as picture:
            raster.require_size(*picture.size)
            samples = _samples(picture, path)
            orientation = picture.getexif().get(ExifTags.Base.Orientation)
            # A camera's MPO is a JPEG with previews.
            frames = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
    except Image.UnidentifiedImageError:
        return None
    has_alpha = samples.shape[2] in (2, 4)
    values = raster.brightness(samples[..., : samples.shape[2] - has_alpha])
    if has_alpha:
        values = raster.with_opacity(values, samples[..., -1], np.iinfo(samples.dtype).max)
    return raster.Raster(
        raster.upright(values, orientation), raster.only_the_first(frames, "frames")
    )


@contextmanager
def _our_own_limit() -> Iterator[None]:
    saved, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = saved


def _samples(picture: Any, path: Path) -> Array:
    """Shape (rows, columns, samples)."""
    if picture.format == "PNG":
        import imagecodecs

        return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    if picture.format == "PPM" and picture.mode == "RGB":
        decoder, _, _, arguments = picture.tile[0]
        if decoder != "raw" and arguments[-1] > 255:
            raise InputError("it is a colour PPM of more than 8 bits; save it as PNG or TIFF")
    if picture.has_transparency_data:
        picture = picture.convert("RGBA")
    elif picture.mode not in ("L", "RGB", "I", "I;16", "F"):
        picture = picture.convert("RGB")
    return np.atleast_3d(np.asarray(picture))
