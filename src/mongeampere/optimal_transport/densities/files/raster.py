"""What a density file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError

MOST_PIXELS = 500_000_000
_ROUNDING_OF_BRIGHTNESS = 1e-6  # in single precision
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601


@dataclass
class Raster:
    """`values` has the top row first, and nan where there are no data.

    `notes` tell what the reader has applied or skipped, and `warnings` where it had to guess.
    """

    values: Array
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: The value of white, times each pixel's opacity. Plain numbers have none.
    white: Array | float | None = None

    def negative(self) -> "Raster":
        """Make dark the dense colour. With no `white`, the largest value stands for it."""
        values = as_floats(np.asarray(np.ma.getdata(self.values)))
        values[np.ma.getmaskarray(self.values)] = np.nan
        white = self.white
        if white is None:
            white = np.max(values, where=np.isfinite(values), initial=-np.inf)
        darkness = white - values
        darkness[darkness < _ROUNDING_OF_BRIGHTNESS * white] = 0
        return Raster(darkness, self.warnings, [*self.notes, "dark is dense"])


def require_size(*shape: int) -> None:
    if (pixels := np.prod(shape, dtype=float)) > MOST_PIXELS:
        raise InputError(
            f"it has {pixels / 1e6:,.0f} million pixels, and the limit is "
            f"{MOST_PIXELS / 1e6:,.0f} million; scale it down"
        )


def as_floats(samples: Array) -> Array:
    """Single precision where that has the range, since pictures are large."""
    if samples.dtype.kind not in "biuf":
        raise InputError(f"its pixels are of type {samples.dtype}; a density needs real numbers")
    return samples.astype(float if samples.dtype.itemsize > 4 else np.float32)


def brightness(colours: Array) -> Array:
    """Of grey, or of red, green and blue, along the last axis."""
    if colours.shape[-1] == 1:
        return as_floats(colours[..., 0])
    total = _LUMA[0] * as_floats(colours[..., 0])
    for channel in (1, 2):
        total += _LUMA[channel] * as_floats(colours[..., channel])
    return total


def with_opacity(values: Array, alpha: Array, opaque: float) -> Array:
    values *= as_floats(alpha) / opaque
    return values


def turn_upright(found: Raster, orientation: object, by: str = "its orientation tag") -> None:
    """Apply the tag of TIFF and Exif, which says where the first row and column belong."""
    rows, columns = (-1 if orientation in turned else 1 for turned in ((3, 4, 7, 8), (2, 3, 6, 7)))

    def upright(pixels: Array) -> Array:
        return (pixels.T if orientation in (5, 6, 7, 8) else pixels)[::rows, ::columns]

    found.values = upright(found.values)
    if isinstance(found.white, np.ndarray):
        found.white = upright(found.white)
    if orientation in range(2, 9):
        found.notes.append(f"turned upright by {by}")


def only_the_first(count: int, parts: str) -> list[str]:
    return [f"it has {count} {parts}, and only the first is read"] * (count > 1)
