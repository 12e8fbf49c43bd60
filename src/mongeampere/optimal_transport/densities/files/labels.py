"""Tell the pixels of a table from its names, its coordinates and its totals."""

import re
from collections.abc import Sequence

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError

NO_DATA = {"", "na", "n/a", "#n/a", "null", "none", "--"}
CURE = "keep only the pixels' values, in one row of the table for each row of the picture"
_IF_PIXELS = "If they are pixels, save the table as .npy"
_COORDINATE = re.compile(
    r"(x|y|lat|lon|long|lng|latitude|longitude|easting|northing|row|index|id|unnamed: 0)"
    r"(\s*[(\[].*)?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"row|index|id|unnamed: 0", re.IGNORECASE)
_TOTALS = {"total", "sum", "all", "grand total"}
_NARROW = 4  # a list of points has so many columns at most, and so many times more rows
_BREAK = 4  # times the change between the next two lines

Rows = dict[int, list[str]]  # the cells of each line


def is_text(cell: str) -> bool:
    """Whether it is a word, and neither a number nor a mark for a missing one."""
    is_a_number = cell.lower().lstrip("+-") in {"nan", "inf", "infinity"} or re.fullmatch(
        r"[-+]?[\d.,]+([eE][-+]?\d+)?", cell
    )
    return not is_a_number and cell.lower() not in NO_DATA and bool(re.search(r"[^\W\d]", cell))


def _counts(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def without_labels(rows: Rows) -> tuple[Rows, list[str]]:
    """Drop the names of the columns and of the rows, and say which were there."""
    (first, head), *lines = rows.items()
    if not lines:
        return rows, []
    body = dict(lines)
    starts = [row[0] for _, row in lines if any(row)] or [""]  # an empty row has no name either
    rest = {line: row[1:] for line, row in lines}
    has_names = all(map(is_text, head[1:] or head))
    has_row_names = all(map(is_text, starts))
    if has_names and len(head) == len(lines[0][1]) - 1 and is_text(head[0]):  # as R writes it
        head = ["", *head]
    elif len(head) != len(lines[0][1]):
        return rows, []
    has_index = _is_an_index(head, starts)
    if has_names or is_text(head[0]):
        require_pixel_names(head[1:] if has_row_names or has_index else head, starts[-1])
    is_title_of_names = has_index or (has_row_names and is_text(head[0]))
    has_corner = len(head) > 1 and (not head[0] or is_title_of_names)
    if has_corner and (has_names or _counts(head[1:])) and (has_row_names or _counts(starts)):
        return rest, ["skipped the first column, which names the rows"]
    if has_names and is_text(head[0]):
        if len(starts) > 2 and _counts(starts) and not _counts([row[-1] for _, row in lines]):
            raise InputError(
                f"the column {head[0]!r} looks like the rows' numbers; {CURE}. {_IF_PIXELS}"
            )
        return body, []
    has_axes = has_corner and (has_names or all(map(_rises_evenly, (head[1:], starts))))
    if has_axes or (len(head) > 2 and _counts(head) and not _counts(lines[0][1])):
        raise InputError(f"line {first} looks like the columns' labels; {CURE}. {_IF_PIXELS}")
    return rows, []


def _is_an_index(head: Sequence[str], starts: Sequence[str]) -> bool:
    """Whether the first column numbers the rows under a title, as with pandas' `index_label`."""
    if not (is_text(head[0]) and len(head) > 2 and len(starts) > 1 and _counts(starts)):
        return False
    is_an_axis = _COORDINATE.fullmatch(head[0]) and not _INDEX.fullmatch(head[0])
    return not is_an_axis and bool(_INDEX.fullmatch(head[0]) or _counts(head[1:]))


def require_pixel_names(columns: Sequence[str], last_row: str) -> None:
    """Refuse a table in which a name says that its numbers are no pixels."""
    coordinates = [name for name in columns if _COORDINATE.fullmatch(name)]
    if len(coordinates) > 1:
        raise InputError(f"it is a list of points {', '.join(coordinates[:2])}; {CURE}")
    if coordinates:
        raise InputError(f"the column {coordinates[0]!r} holds coordinates; {CURE}")
    for kind, name in (("column", columns[-1] if columns else ""), ("row", last_row)):
        if name.lower() in _TOTALS:
            raise InputError(f"the {kind} {name!r} holds totals; {CURE}")


def _rises_evenly(cells: Sequence[str]) -> bool:
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.05)


def doubts_about(values: Array) -> list[str]:
    """Warn of numbers that may be no pixels. A list of the points of a grid is refused."""
    doubts = []
    for lines, line, across in ((values, "row", "column"), (values.T, "column", "row")):
        if _lists_a_grid(lines):
            raise InputError(f"it looks like a list of points x, y with a value; {CURE}")
        if 2 < lines.shape[1] <= _NARROW and len(lines) > _NARROW * lines.shape[1]:
            doubts.append(f"it has only {lines.shape[1]} {across}s, like a list of points")
        elif _starts_with_an_axis(lines):
            ends = f"{lines[0, 1]:g} … {lines[0, -1]:g}"
            doubts.append(f"its first {line} (… {ends}) looks like coordinates")
        elif _ends_with_totals(lines):
            doubts.append(f"its last {line} is the sum of the others")
    return [f"{doubt}, but is read as pixels; if that is wrong, {CURE}" for doubt in doubts]


def _lists_a_grid(lines: Array) -> bool:
    """Whether the first two columns name more than half of the points of a grid, each once."""
    count, width = lines.shape
    if not 3 <= width <= _NARROW or count <= 3:
        return False
    xs, ys = (len(np.unique(column)) for column in lines.T[:2])
    is_complete = xs * ys == count and width == 3
    fills_a_grid = is_complete or (count > 2 * width and xs * ys < 2 * count)
    return min(xs, ys) > 1 and fills_a_grid and len(np.unique(lines[:, :2], axis=0)) == count


def _starts_with_an_axis(lines: Array) -> bool:
    """Whether the first line rises or falls all the way, and does not fit in with the next ones.

    The corner is left out, since it belongs to neither axis.
    """
    if len(lines) < 3 or lines.shape[1] < 4:
        return False
    first, second, third = np.nan_to_num(lines[:3, 1:], posinf=0, neginf=0)
    steps, next_steps = np.diff(first), np.diff(second)
    is_even = np.allclose(steps, steps[0], rtol=0.05, atol=0)
    if not (steps * steps[0] > 0).all() or not (is_even or len(steps) > 4):
        return False
    breaks = np.abs(first - second).sum() > _BREAK * np.abs(second - third).sum()
    return bool(breaks or not (next_steps * steps[0] > 0).all())


def _ends_with_totals(lines: Array) -> bool:
    totals = np.nansum(lines[:-1], axis=0)
    is_large = len(lines) > 3 and lines.shape[1] > 2 and np.count_nonzero(totals) > 2
    return bool(is_large and np.allclose(lines[-1], totals, rtol=1e-3, atol=0))
