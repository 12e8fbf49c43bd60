"""Choose the reader for a density file: by its first bytes, and for text by its suffix."""

import logging
import warnings
from pathlib import Path

from mongeampere.base.errors import InputError, located
from mongeampere.optimal_transport.densities.files.raster import Raster

_TABLES = (".csv", ".tsv", ".txt", ".dat")
_PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm")
SUFFIXES = (*_PICTURES, ".pbm", ".npy", ".npz", *_TABLES)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: Formats that often come under the suffix of another, by their bytes 4 to 11.
_UNSUPPORTED = {b"ftypheic": "HEIC", b"ftypavif": "AVIF", b"jP  \r\n\x87\n": "JPEG 2000"}
_CAUSE_LENGTH = 100


def read_raster(path: Path) -> Raster:
    for library in ("tifffile", "imagecodecs"):  # what matters of their remarks becomes an error
        logging.getLogger(library).addHandler(logging.NullHandler())
    try:
        with located(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = _read(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file makes a reader raise nearly anything
        if cause := getattr(error, "strerror", None):
            raise InputError(f"cannot read {path} ({cause}); check the path") from None
        raise InputError(
            f"cannot read {path}: it is damaged, or of a variant that is not supported "
            f"({str(error)[:_CAUSE_LENGTH] or type(error).__name__}); save it again"
        ) from None
    found.warnings = [f"{path}: {warning}" for warning in found.warnings]
    return found


def _read(path: Path) -> Raster:
    """Each reader is loaded when it is needed."""
    with path.open("rb") as file:
        start, suffix = file.read(32), path.suffix.lower()
    if not start:
        raise InputError("the file is empty; save it again")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer; fetch the file with `git lfs pull`")
    if start.startswith(_TIFF):
        from mongeampere.optimal_transport.densities.files import tiff

        return tiff.read(path)
    from mongeampere.optimal_transport.densities.files import arrays, pictures, tables

    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(path)
    if start.startswith(b"PK") and suffix == ".npz":
        return arrays.read_npz(path)
    if suffix in _TABLES and not start.startswith(b"PK"):
        return tables.read(path)
    if found := pictures.read(path):
        return found
    if name := _UNSUPPORTED.get(start[4:12]):
        raise InputError(f"it is a {name} picture, which is not supported; save it as PNG or TIFF")
    if suffix in SUFFIXES:
        raise InputError(
            f"it is damaged, or not the {suffix} file that its name says; save it again"
        )
    raise InputError(f"this format is not supported; save it as one of {', '.join(SUFFIXES)}")
