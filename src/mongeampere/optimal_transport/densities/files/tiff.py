"""TIFF: which of its pages is the picture, and what its samples mean."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.optimal_transport.densities.files import raster, tiff_metadata

_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_PALETTE_WHITE = 65535
_JPEG = (6, 7, 33007, 34892)  # the compressions whose YCbCr is decoded to RGB


def read(path: Path) -> raster.Raster:
    with tifffile.TiffFile(path) as file:
        pages = _all_pages(file)
        pictures = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        page, samples = pictures[0], _samples(pictures[0])
        found = _values(page, samples)
        if (is_missing := tiff_metadata.missing(page, samples[..., : _channels(page)])) is not None:
            found.values[is_missing] = np.nan
        for mask in pages:
            if mask.is_mask and mask.shape == found.values.shape and len(pictures) == 1:
                found.values[_samples(mask)[..., 0] == 0] = np.nan
        tiff_metadata.turn_upright(found, page)
        # ImageJ describes the later pages of a large stack only in the first.
        count = max(len(pictures) * page.imagedepth, (file.imagej_metadata or {}).get("images", 1))
        found.warnings += raster.only_the_first(count, "pages")
        if page.is_reduced:
            found.warnings.append("it holds only a reduced copy of its picture, which is read")
        return found


def _all_pages(file: tifffile.TiffFile) -> list[Any]:
    """List the pages. A thumbnail may have the picture itself below it."""
    pages: list[Any] = [page.aspage() for page in file.pages]
    below = (each for page in pages if page.is_reduced for each in page.pages or ())
    return pages + [each.aspage() for each in below]


def _values(page: Any, samples: Array) -> raster.Raster:
    """Take the first band as the file calibrates it, or else the brightness."""
    is_grey = _channels(page) == 1 and not _alpha(page)
    found = tiff_metadata.calibrated(page, samples[..., 0]) if is_grey else None
    if found is None:
        found = raster.Raster(_brightness(page, samples), _doubts_about_colours(page))
        found.white = _white(page, samples)
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            found.notes.append("0 stands for white")
        elif page.photometric != PHOTOMETRIC.MINISBLACK:
            found.notes.append("colours count by their brightness")
        if tiff_metadata.has_scale(page):
            raise InputError("its colours have scales and offsets; save the density as one band")
    if is_grey:
        found.warnings += raster.only_the_first(page.samplesperpixel, "bands")
    return found


def _white(page: Any, samples: Array) -> Array | float | None:
    """Return the brightness of white, times the opacity. Signed or real data have no white."""
    full = _full_scale(page, samples)
    white = _PALETTE_WHITE if page.photometric == PHOTOMETRIC.PALETTE else full
    if places := _alpha(page):
        return white / full * raster.as_floats(samples[..., _channels(page) + places[0]])
    return white if samples.dtype.kind in "ub" else None


def _doubts_about_colours(page: Any) -> list[str]:
    """Programs for data, as against photographs, often mark their numbers as colours."""
    holds_data = page.is_shaped or page.is_geotiff or page.software.startswith("tifffile")
    if page.photometric == PHOTOMETRIC.MINISWHITE and holds_data:
        return [
            "it says that 0 is white, so its zeros are dense; for the opposite, as with a mask "
            "from tifffile, save it with photometric='minisblack'"
        ]
    if page.photometric == PHOTOMETRIC.PALETTE and holds_data:
        return ["the brightness of its palette is read; for its numbers, save it without one"]
    is_a_photograph = page.dtype.kind == "u" and page.planarconfig == tifffile.PLANARCONFIG.CONTIG
    if page.photometric == PHOTOMETRIC.RGB and holds_data and not is_a_photograph:
        return [
            f"its {page.samplesperpixel} planes are read as colours; if they are pages or bands, "
            "save only the one that you mean"
        ]
    return []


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
