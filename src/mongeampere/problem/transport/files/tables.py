"""Rows of numbers as text, as spreadsheets, pandas, R and NumPy write them."""

import csv
import json
import re
from pathlib import Path

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.problem.transport.files import raster

_NO_DATA = {"", "na", "n/a", "#n/a", "null", "none", "--"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be a thousand times larger
_CURE = "keep only the pixels' values, in one row of the table for each row of the picture"

Rows = dict[int, list[str]]  # the cells of each line


def read(path: Path) -> raster.Raster:
    lines = _lines(path.read_bytes())
    separator = _separator([*lines.values()])
    cells = csv.reader(lines.values(), delimiter=separator, skipinitialspace=True)
    rows = dict(zip(lines, cells, strict=True))
    if separator != ",":
        rows = _with_decimal_points(rows, is_continental=separator == ";")
    rows = {line: [cell.strip() for cell in row] for line, row in rows.items()}
    # A separator at the end of each line leaves an empty column; but so do missing data.
    has_margin = all(len(row) > 1 and not row[-1] for row in rows.values())
    rows = _without_labels({line: row[: len(row) - has_margin] for line, row in rows.items()})
    width = len(next(iter(rows.values())))
    values = np.array([_numbers(row, line, width) for line, row in rows.items()])
    _require_pixels(values)
    return raster.Raster(values, ["its last column is empty, and is left out"] * has_margin)


def _lines(content: bytes) -> dict[int, str]:
    """By their numbers; without comments, blank lines and Excel's line that names the separator."""
    text = content.decode(json.detect_encoding(content), "replace").replace("−", "-")
    lines = {
        number: line.strip(" \xa0\x1a")
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(" \t\xa0\x1a") and not re.match(r"\s*(#(?![A-Z]+[/!?])|%|\"?sep=)", line)
    }
    if not lines:
        raise InputError(f"it has no numbers; {_CURE}")
    return lines


def _separator(lines: list[str]) -> str:
    sample = lines[len(lines) // 2]
    if re.search(r"\d,\d+ +[-+\d]", sample) and not re.search(r'[;\t"]|, ', sample):
        return " "  # with decimal commas
    return next((mark for mark in ";\t|," if mark in sample), " ")


def _with_decimal_points(rows: Rows, is_continental: bool) -> Rows:
    """A mark is taken for the decimal one only if some number shows that it groups no digits."""
    mark = "," if any("," in cell for row in rows.values() for cell in row) else "."
    if mark == "." and not is_continental:
        return rows
    marked = [cell.strip() for row in rows.values() for cell in row if mark in cell]
    has_plain = any(cell.strip().isdigit() for row in rows.values() for cell in row)
    has_points = mark == "," and any("." in cell for row in rows.values() for cell in row)
    if marked and (has_points or (has_plain and all(map(_GROUPED.fullmatch, marked)))):
        raise InputError(
            f"cannot tell the decimal mark in {marked[0]!r}; save it with decimal points, with "
            "commas between the cells and no marks between thousands"
        )
    return {line: [cell.replace(",", ".") for cell in row] for line, row in rows.items()}


def _is_name(cell: str) -> bool:
    return cell.lower() not in _NO_DATA | {"nan", "inf"} and re.match(r"[^\W\d]", cell) is not None


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def _without_labels(rows: Rows) -> Rows:
    (first, head), *body = rows.items()
    if not body:
        return rows
    if {"x", "y"} <= {cell.lower() for cell in head}:
        raise InputError(f"it is a list of points x, y; {_CURE}")
    has_corner = not head[0] and len(head) > 1
    names, starts = head[has_corner:], [row[0] for _, row in body]
    if has_corner and (_counts(starts) or all(map(_is_name, starts))):
        if _counts(names) or all(map(_is_name, names)):
            return {line: row[1:] for line, row in body}
    elif all(map(_is_name, head)) and not (len(starts) > 2 and _counts(starts)):
        return dict(body)
    is_a_ramp = _counts(body[0][1])
    has_axes = has_corner and all(_rises_evenly(cells) for cells in (names, starts))
    if has_axes or (len(head) > 2 and _counts(head) and not is_a_ramp):
        raise InputError(f"line {first} looks like the columns' labels; {_CURE}")
    return rows


def _rises_evenly(cells: list[str]) -> bool:
    try:
        steps = np.diff([*map(float, cells)])
    except ValueError:
        return False
    return len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.05)


def _numbers(row: list[str], line: int, width: int) -> Array:
    if len(row) != width:
        raise InputError(f"line {line} has {len(row)} cells and the first has {width}; {_CURE}")
    try:
        return np.array([np.nan if cell.lower() in _NO_DATA else float(cell) for cell in row])
    except ValueError as error:
        cell = str(error).partition(": ")[2][:30]
        raise InputError(f"line {line} has {cell}, which is no number; {_CURE}") from None


def _require_pixels(values: Array) -> None:
    if values.shape[1] == 3 and len(values) > 3:
        xs, ys = (len(np.unique(column)) for column in values.T[:2])
        if min(xs, ys) > 1 and xs * ys == len(values) == len(np.unique(values[:, :2], axis=0)):
            raise InputError(f"it looks like a list of points x, y with a value; {_CURE}")
