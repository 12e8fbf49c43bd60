"""NumPy's .npy and .npz."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.optimal_transport.densities.files import raster


def read_npy(path: Path) -> raster.Raster:
    with path.open("rb") as file:
        return raster.Raster(_array(file))


def read_npz(path: Path) -> raster.Raster:
    """Its one table, perhaps beside axes and single numbers; or a masked array's two."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        tables = [name for name in names if len(_header(archive.open(name))[0]) > 1]
        if sorted(tables) == ["data.npy", "mask.npy"]:
            data, mask = (_array(archive.open(name)) for name in sorted(tables))
            return raster.Raster(np.ma.array(data, mask=mask))
        if len(tables) != 1:
            found = ", ".join(name.removesuffix(".npy") for name in tables[:8]) or "none"
            raise InputError(f"it must hold one array of rows and columns, and has {found}")
        table = raster.Raster(_array(archive.open(tables[0])))
        if others := [name.removesuffix(".npy") for name in names if name not in tables]:
            table.notes.append(f"skipped the arrays {', '.join(others[:8])}")
        return table


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)


def _array(file: IO[bytes]) -> Array:
    shape, _, dtype = _header(file)
    raster.require_size(*shape)
    if dtype.hasobject:
        raise InputError("it holds Python objects; save an array of numbers")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
