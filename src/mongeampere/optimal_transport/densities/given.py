"""From whatever a user gives as a density to a field."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.optimal_transport.densities.files import labels
from mongeampere.optimal_transport.densities.files.raster import Raster
from mongeampere.optimal_transport.densities.files.reading import SUFFIXES, read_raster
from mongeampere.optimal_transport.densities.images import Image
from mongeampere.problem.fields import Field, Formula, make_field


class Pixels(NamedTuple):
    """A picture, an array or a table that has been read, and is not yet laid over a domain."""

    raster: Raster
    description: str


def read_density(value: Any) -> Any:
    """Return Pixels for a file or for pixels in memory, and any other density as it is."""
    if isinstance(value, Pixels):
        return value
    if (raster := _in_memory(value)) is not None:
        name = f"<array of shape {raster.values.shape}>"
        raster.warnings = [f"{name}: {warning}" for warning in raster.warnings]
        return Pixels(raster, name)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and _names_a_file(value)):
        path = Path(value).expanduser()
        return Pixels(read_raster(path), str(path))
    return value


def density_field(value: Any, boundary: Boundary) -> Field:
    """Return an Image for pixels, and otherwise what f may be."""
    value = read_density(value)
    if isinstance(value, Pixels):
        return Image(value.raster, boundary, value.description)
    return make_field(value, boundary)


def _names_a_file(text: str) -> bool:
    """Without one of our suffixes it must exist, and be no formula."""
    if text.strip().lower().endswith(SUFFIXES):
        return True
    if not os.path.isfile(os.path.expanduser(text)):  # noqa: PTH111, PTH113
        return False
    try:
        Formula(text)
    except InputError:
        return True
    return False


def _in_memory(value: Any) -> Raster | None:
    """Read an array, a list of rows, a DataFrame or a Pillow image, without importing those."""
    if isinstance(value, list | tuple):
        try:
            return Raster(np.array(value, dtype=float))
        except (ValueError, TypeError):
            raise InputError("expected rows of numbers that are equally long") from None
    if hasattr(value, "getbands"):
        from mongeampere.optimal_transport.densities.files.pictures import from_pillow

        return from_pillow(value)
    if hasattr(value, "columns") and hasattr(value, "index"):
        return _of_a_frame(value)
    if hasattr(value, "__array__") and not callable(value) and np.ndim(value):
        return Raster(np.asanyarray(value))
    return None


def _of_a_frame(frame: Any) -> Raster:
    last_row = str(frame.index[-1]) if len(frame) else ""
    labels.require_pixel_names([*map(str, frame.columns)], last_row)
    try:
        values = frame.astype(float).to_numpy()
    except (ValueError, TypeError):
        raise InputError(f"the DataFrame holds more than numbers; {labels.CURE}") from None
    return Raster(values, labels.doubts_about(values), ["skipped its index and its columns' names"])
