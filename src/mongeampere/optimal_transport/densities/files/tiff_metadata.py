"""What GeoTIFF, GDAL and ImageJ say about the pixels of a TIFF."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.optimal_transport.densities.files import raster

_POLYNOMIALS, _NO_CALIBRATION = range(4), 20  # ImageJ's numbers for its functions
_ASKEW = 1e-3  # radians
#: TIFF's orientation, by whether rows and columns are swapped, and x and y then run backwards.
_ORIENTATIONS = np.array([[[1, 4], [2, 3]], [[5, 8], [6, 7]]])


def missing(page: Any, samples: Array) -> Array | None:
    """Find the pixels that have GDAL's mark for no data in all their samples."""
    text = page.tags.valueof("GDAL_NODATA", "").strip().replace(",", ".")
    if not text:
        return None
    # Older Windows programs write 1.#INF and 1.#QNAN.
    mark = float(re.sub(r"1\.#Q?(IND|NAN).*", "nan", re.sub(r"1\.#INF.*", "inf", text)))
    if samples.dtype.kind == "f":
        largest = float(np.finfo(samples.dtype).max)
        if abs(mark) > (1 - 1e-5) * largest:  # it is often written with six digits, or as inf
            return (np.sign(mark) * samples >= (1 - 1e-5) * largest).all(axis=-1)
    with np.errstate(over="ignore"):
        return (samples == mark).all(axis=-1)


def _scale_and_offset(page: Any) -> tuple[float, float]:
    """Read those of the first band from GDAL's metadata."""
    items = ElementTree.fromstring(page.tags.valueof("GDAL_METADATA") or "<none/>")
    texts = {item.get("role"): item.text for item in items if item.get("sample", "0") == "0"}
    return float(texts.get("scale") or 1), float(texts.get("offset") or 0)


def has_scale(page: Any) -> bool:
    return _scale_and_offset(page) != (1, 0)


def calibrated(page: Any, band: Array) -> raster.Raster | None:
    """Return the quantity that the numbers stand for, or None if the file tells of none."""
    if has_scale(page):
        scale, offset = _scale_and_offset(page)
        note = f"multiplied by its scale {scale:g}, plus its offset {offset:g}"
        return raster.Raster(_polynomial(band, [offset, scale]), notes=[note])
    if (imagej := page.parent.imagej_metadata) is None:
        return None
    function = imagej.get("cf", _NO_CALIBRATION)
    if function == _NO_CALIBRATION:
        is_plain = page.photometric.name == "MINISBLACK"
        warning = "its numbers are read, as ImageJ measures them, and not the colours that it shows"
        return None if is_plain else raster.Raster(raster.as_floats(band), [warning])
    if function not in _POLYNOMIALS:
        raise InputError(
            "its ImageJ calibration is no polynomial; apply it by converting the picture to 32-bit"
        )
    coefficients = [float(imagej.get(f"c{power}", 0)) for power in range(function + 2)]
    values = _polynomial(band, coefficients)
    if imagej.get("zeroclip"):
        values = values.clip(0)
    return raster.Raster(values, notes=["its ImageJ calibration is applied"])


def _polynomial(band: Array, coefficients: list[float]) -> Array:
    """Evaluate in double precision, since an offset may cancel most digits."""
    values = np.polynomial.polynomial.polyval(band.astype(float), coefficients)
    values[np.abs(values) < 1e-14 * abs(coefficients[0])] = 0
    return values


def turn_upright(found: raster.Raster, page: Any) -> None:
    """Put north at the top and east on the right; with no georeferencing, go by the tag."""
    steps = _steps_on_the_map(page)
    if steps is None or not np.linalg.det(steps):
        raster.turn_upright(found, page.tags.valueof("Orientation"))
        return
    steps = steps / np.hypot(*steps)
    is_swapped = abs(steps[0, 1] * steps[1, 0]) > abs(steps[0, 0] * steps[1, 1])
    (east, east_askew), (north_askew, north) = steps[:, ::-1] if is_swapped else steps
    orientation = _ORIENTATIONS[int(is_swapped), int(east < 0), int(north > 0)]
    raster.turn_upright(found, int(orientation), "its georeferencing")
    if (askew := max(abs(east_askew), abs(north_askew))) > _ASKEW:
        found.warnings.append(
            f"its rows lie {np.degrees(np.arcsin(askew)):.2g}° askew on the map, and are read as "
            "level; for the map's own axes, warp it to north up"
        )
    if page.tags.valueof("ModelPixelScaleTag", (1, 1))[1] < 0:
        found.warnings.append(
            "its negative pixel scale puts the first row in the south, and so it is read; GDAL "
            "would put it in the north. If that is meant, save it again from GDAL"
        )


def _steps_on_the_map(page: Any) -> Array | None:
    """Return the matrix from a step in (column, row) to one in (east, north)."""
    if (matrix := page.tags.valueof("ModelTransformationTag")) is not None:
        return np.reshape(matrix, (4, 4))[:2, :2]
    if (scales := page.tags.valueof("ModelPixelScaleTag")) is not None:
        return np.diag([scales[0], -scales[1]])
    ties = np.reshape(page.tags.valueof("ModelTiepointTag", ()), (-1, 6))
    if len(ties) < 3:
        return None
    ties = ties - ties.mean(axis=0)
    return np.linalg.lstsq(ties[:, :2], ties[:, 3:5])[0].T
