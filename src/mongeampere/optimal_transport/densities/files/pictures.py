"""The formats that Pillow knows. Where it would drop bits, it reads only the header."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from mongeampere.base.arrays import Array
from mongeampere.optimal_transport.densities.files import raster

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM")
_MOST_METADATA = 2**28  # bytes
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def read(path: Path) -> raster.Raster | None:
    """Return None if the file is of none of these formats."""
    content = path.read_bytes()
    disguised = _with_an_8_bit_header(content)
    try:
        with _our_limits(), Image.open(io.BytesIO(disguised or content), "r", _FORMATS) as picture:
            raster.require_size(*picture.size)
            samples = _deep_jpeg(content) if disguised else _all_bits(picture, content)
            return _as_shown(picture, samples, _stated_white(picture, content, disguised))
    except Image.UnidentifiedImageError:
        return None


def from_pillow(picture: Any) -> raster.Raster:
    """Read a picture that the user has opened or made."""
    raster.require_size(*picture.size)
    return _as_shown(picture, _samples(picture))


def _stated_white(picture: Any, content: bytes, disguised: bytes | None) -> int | None:
    """Return the value of white, if the header gives another than its samples' type would."""
    if disguised:
        bits = next(true for true, false in zip(content, disguised, strict=True) if true != false)
        return 2**bits - 1
    if picture.format != "PPM" or picture.mode in ("1", "F"):
        return None
    # Pillow empties `tile` once it has decoded a picture, which it does for 8 and 16 bits.
    if picture.tile and picture.tile[0][0] != "raw":
        return picture.tile[0][3][-1]
    return 65535 if picture.mode.startswith("I") else None


def _as_shown(picture: Any, samples: Array, white: int | None = None) -> raster.Raster:
    samples = np.atleast_3d(samples)
    has_alpha = samples.shape[2] in (2, 4)
    found = raster.Raster(raster.brightness(samples[..., : samples.shape[2] - has_alpha]))
    found.white = white or (np.iinfo(samples.dtype).max if samples.dtype.kind == "u" else None)
    if samples.shape[2] > 2:
        found.notes.append("colours count by their brightness")
    if has_alpha:
        opaque = np.iinfo(samples.dtype).max
        found.values = raster.with_opacity(found.values, samples[..., -1], opaque)
        found.white = samples[..., -1].copy()
        found.notes.append("multiplied by its opacity")
    raster.turn_upright(found, picture.getexif().get(ExifTags.Base.Orientation))
    if picture.format != "MPO":  # which is a camera's JPEG with previews
        found.warnings += raster.only_the_first(getattr(picture, "n_frames", 1), "frames")
    return found


@contextmanager
def _our_limits() -> Iterator[None]:
    """Pillow's are too low for large scans, and for the metadata that editors leave."""
    png = PngImagePlugin
    saved = Image.MAX_IMAGE_PIXELS, png.MAX_TEXT_CHUNK, png.MAX_TEXT_MEMORY
    Image.MAX_IMAGE_PIXELS, png.MAX_TEXT_CHUNK, png.MAX_TEXT_MEMORY = None, *[_MOST_METADATA] * 2
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS, png.MAX_TEXT_CHUNK, png.MAX_TEXT_MEMORY = saved


def _all_bits(picture: Any, content: bytes) -> Array:
    if picture.format == "PNG":
        import imagecodecs

        return imagecodecs.png_decode(content)
    if picture.format == "PPM" and picture.mode != "1" and picture.tile[0][0] != "raw":
        return _netpbm(picture, content)
    return _samples(picture)


def _samples(picture: Any) -> Array:
    is_deep = picture.mode.startswith(("I", "F"))
    if picture.has_transparency_data and not is_deep:
        picture = picture.convert("RGBA")
    elif picture.mode not in ("L", "RGB") and not is_deep:
        picture = picture.convert("L" if picture.mode == "1" else "RGB")
    return np.asarray(picture)


def _netpbm(picture: Any, content: bytes) -> Array:
    """Pillow would round the numbers to a range of its own, one at a time."""
    decoder, _, offset, (*_, largest) = picture.tile[0]
    shape = picture.height, picture.width, len(picture.getbands())
    if decoder == "ppm_plain":
        numbers = np.array(re.sub(rb"#[^\r\n]*", b"", content[offset:]).split(), dtype=np.uint16)
    else:
        numbers = np.frombuffer(content, ">u2" if largest > 255 else "u1", np.prod(shape), offset)
    return numbers.reshape(shape)


def _with_an_8_bit_header(content: bytes) -> bytes | None:
    """Disguise a JPEG of another depth, so that Pillow reads its size and its Exif tags."""
    place = 2 if content.startswith(b"\xff\xd8") else len(content)
    while place + 4 < len(content) and content[place] == 0xFF:
        if content[place + 1] in _JPEG_FRAMES:
            is_deep = content[place + 4] != 8
            return content[: place + 4] + b"\x08" + content[place + 5 :] if is_deep else None
        place += 2 + int.from_bytes(content[place + 2 : place + 4])
    return None


def _deep_jpeg(content: bytes) -> Array:
    import imagecodecs

    if content.rfind(b"\xff\xd9") < content.rfind(b"\xff\xda"):
        raise EOFError("it is cut short")  # libjpeg would fill the rest with grey
    return imagecodecs.jpeg_decode(content)
