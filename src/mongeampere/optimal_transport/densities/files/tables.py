"""Rows of numbers as text, as spreadsheets, pandas, R and NumPy write them."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.optimal_transport.densities.files import labels
from mongeampere.optimal_transport.densities.files.labels import CURE, NO_DATA, Rows, is_text
from mongeampere.optimal_transport.densities.files.raster import Raster

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be a thousand times larger
_COMMENT = re.compile(r"\s*(#(?![A-Z]+[/!?])|%|\"?sep=)")  # but #N/A is a cell of Excel's
_MARK_OF_NO_DATA = re.compile(r"^\W*no_?data(?:_value)?[\s=:,;]+([-+]?[\d.]+(?:e[-+]?\d+)?)", re.I)
_MOST_LINES_NAMED = 4


def read(path: Path) -> Raster:
    content = path.read_bytes()
    text = content.decode(json.detect_encoding(content), "replace").replace("−", "-")
    lines = {number: line.strip(" \xa0\x1a") for number, line in enumerate(text.splitlines(), 1)}
    separator, rows = _cells(lines)
    rows = _without_titles(rows)
    rows, warnings = _without_margin(rows)
    rows, notes = labels.without_labels(rows)
    values = _numbers(_with_decimal_points(rows, separator))

    skipped = {number: line for number, line in lines.items() if line and number not in rows}
    for found in filter(None, map(_MARK_OF_NO_DATA.match, skipped.values())):
        values[values == float(found[1])] = np.nan  # as in the header of an ESRI grid
        notes.append(f"{found[1]} stands for no data")
    if skipped:
        notes.insert(0, f"skipped {_named(skipped)}")
    if empty := [number for number, row in rows.items() if not any(row)]:
        warnings.append(
            f"the empty cells in {_named(empty)} count as rows of the picture; delete them if not"
        )
    return Raster(values, warnings + labels.doubts_about(values), notes)


def _named(lines: Iterable[int]) -> str:
    numbers = [*map(str, lines)]
    more = len(numbers) - _MOST_LINES_NAMED
    listed = ", ".join(numbers[:_MOST_LINES_NAMED]) + f" and {more} more" * (more > 0)
    return f"line{'s' * (len(numbers) > 1)} {listed}"


def _cells(lines: dict[int, str]) -> tuple[str, Rows]:
    """Find the separator, and split all lines but comments and blank ones."""
    lines = {number: line for number, line in lines.items() if line and not _COMMENT.match(line)}
    with_digits = [line for line in lines.values() if re.search(r"\d", line)]
    if not with_digits:
        raise InputError(f"it has no numbers; {CURE}")
    sample = with_digits[:: len(with_digits) // 50 + 1]
    separator = Counter(map(_separator, reversed(sample))).most_common(1)[0][0]
    if separator != "\t":  # between tabs, nothing is a missing value
        lines = {number: line.expandtabs(1).strip() for number, line in lines.items()}
    rows = {}
    for number, line in lines.items():
        if row := next(csv.reader([line], delimiter=separator, skipinitialspace=True), None):
            rows[number] = [cell.strip() for cell in row]
    return separator, rows


def _separator(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line)
    if re.search(r"\d,\d+ +[-+\d]", line) and not re.search(r"[;\t]|, ", line):
        return " "  # with decimal commas
    if re.search(r",\s*\t", line) and ";" not in line:
        return ","
    return next((mark for mark in ";\t|," if mark in line), " ")


def _without_titles(rows: Rows) -> Rows:
    """Drop the lines of prose above the table, and the empty lines that set them off."""
    numbers = [*rows]
    width = Counter(len(rows[n]) for n in numbers[: -len(rows) // 2 - 1 : -1]).most_common(1)[0][0]

    def is_title(row: list[str]) -> bool:
        filled = [cell for cell in row if cell]
        texts = sum(map(is_text, filled))
        is_as_wide = len(row) == width or (len(row) == width - 1 and texts == len(row))
        is_header = is_as_wide and len(filled) >= max(width - 2, 2)
        return texts > 0 and 2 * texts >= len(filled) - 1 and not is_header

    start = 0
    for place, number in enumerate(numbers[:-1]):
        row, below = rows[number], rows[numbers[place + 1]]
        has_header_below = sum(map(is_text, below)) > max(len(below) // 2, 1)
        is_a_gap = not any(row) and place == start > 0 and any(rows[numbers[place - 1]])
        if (
            is_title(row)
            or is_a_gap
            or (has_header_below and (not any(row) or any(map(is_text, row))))
        ):
            start = place + 1
        elif any(row):
            break
    return {number: rows[number] for number in numbers[start:]}


def _without_margin(rows: Rows) -> tuple[Rows, list[str]]:
    """A separator at the end of each line leaves an empty column; but so do missing data."""
    if not all(len(row) > 1 and not row[-1] for row in rows.values()):
        return rows, []
    warning = "its last column is empty, and is left out"
    return {line: row[:-1] for line, row in rows.items()}, [warning]


def _with_decimal_points(rows: Rows, separator: str) -> Rows:
    """A mark is taken for the decimal one only if some number shows that it groups no digits."""
    mark = "," if any("," in cell for row in rows.values() for cell in row) else "."
    if mark == "." and separator == ",":
        return rows

    def cells() -> Iterable[str]:
        return (cell for row in rows.values() for cell in row)

    marked = [cell for cell in cells() if mark in cell]
    has_both = mark == "," and any("." in cell for cell in cells())
    # If all numbers but 0 have the mark, both readings give the same density.
    may_group = all(map(_GROUPED.fullmatch, marked)) and any(
        cell.isdigit() and cell.strip("0") for cell in cells()
    )
    if marked and (has_both or may_group):
        raise InputError(
            f"cannot tell the decimal mark in {marked[0]!r}; save it with decimal points, with "
            "commas between the cells and no marks between thousands"
        )
    if mark == ".":
        return rows
    return {line: [cell.replace(",", ".") for cell in row] for line, row in rows.items()}


def _numbers(rows: Rows) -> Array:
    width, values = len(next(iter(rows.values()))), []
    for line, row in rows.items():
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} cells and the first has {width}; {CURE}")
        try:
            values.append(np.array([np.nan if c.lower() in NO_DATA else float(c) for c in row]))
        except ValueError as error:
            cell = str(error).partition(": ")[2][:30]
            raise InputError(f"line {line} has {cell}, which is no number; {CURE}") from None
    return np.array(values)
