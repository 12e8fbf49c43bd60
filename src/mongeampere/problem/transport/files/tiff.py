"""TIFF, with GDAL's marks for missing data."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.problem.transport.files import raster

_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG = (6, 7, 33007, 34892)  # the compressions whose YCbCr is decoded to RGB


def read(path: Path) -> raster.Raster:
    with tifffile.TiffFile(path) as file:
        pages: list[Any] = [page.aspage() for page in file.pages]
        pictures = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        page = pictures[0]
        samples = _samples(page)
        values = _brightness(page, samples)
        if (nodata := page.tags.valueof("GDAL_NODATA")) is not None:
            with np.errstate(over="ignore"):
                mark = float(nodata.replace(",", "."))
                values[(samples[..., : _channels(page)] == mark).all(axis=-1)] = np.nan
        for mask in pages:
            if mask.is_mask and mask.shape == values.shape and len(pictures) == 1:
                values[_samples(mask)[..., 0] == 0] = np.nan
        # ImageJ describes the later pages of a large stack only in the first.
        count = max(len(pictures) * page.imagedepth, (file.imagej_metadata or {}).get("images", 1))
        warnings = raster.only_the_first(count, "pages")
        if _channels(page) == 1 and not _alpha(page):
            warnings += raster.only_the_first(page.samplesperpixel, "bands")
        return raster.Raster(raster.upright(values, page.tags.valueof("Orientation")), warnings)


def _samples(page: Any) -> Array:
    """Shape (rows, columns, samples)."""
    raster.require_size(page.imagedepth, page.imagelength, page.imagewidth)
    ends = [*map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))]
    if len(ends) < math.prod(page.chunked) or max(ends) > page.parent.filehandle.size:
        raise EOFError("it is cut short")  # tifffile would fill the rest with zeros
    planes = page.asarray(squeeze=False)[:, 0]
    return planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)


def _channels(page: Any) -> int:
    if page.photometric not in _CHANNELS:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colours are stored as {name}; save it in grey or RGB")
    return _CHANNELS[page.photometric]


def _alpha(page: Any) -> list[int]:
    kinds = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
    return [place for place, kind in enumerate(page.extrasamples) if kind in kinds]


def _full_scale(page: Any, samples: Array) -> float:
    if samples.dtype.kind == "f":
        return 1
    return 2.0 ** (np.max(page.bitspersample) - (samples.dtype.kind == "i")) - 1


def _brightness(page: Any, samples: Array) -> Array:
    colours, full = samples[..., : _channels(page)], _full_scale(page, samples)
    if page.photometric == PHOTOMETRIC.PALETTE:
        values = raster.brightness(page.colormap.T)[colours[..., 0].astype(np.uint16)]
    elif page.photometric == PHOTOMETRIC.MINISWHITE:
        values = full - raster.brightness(colours)
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        values = full - raster.brightness(colours[..., :3])
        values *= 1 - raster.as_floats(colours[..., 3]) / full
        values = values.clip(0)  # rounding in the sum of the inks
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        values = raster.brightness(colours[..., :1])
    else:
        values = raster.brightness(colours)
    for place in _alpha(page)[:1]:
        if page.extrasamples[place] == EXTRASAMPLE.UNASSALPHA:  # the other kind is multiplied in
            values = raster.with_opacity(values, samples[..., _channels(page) + place], full)
    return values
