"""The numbers of a section of a Gmsh file, as text or binary, read from front to back."""

import warnings

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from mongeampere.base.arrays import Array


class Numbers:
    """`types` gives NumPy's type for i (int), s (size_t) and d (double); None for text.

    Raises ValueError where the section is too short, or has something else than numbers.
    """

    def __init__(self, body: bytes, types: dict[str, str] | None) -> None:
        self._body, self._types, self._place = body, types, 0
        if types is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # older NumPy warns of a stray word, and stops
                self._values = np.fromstring(body, sep=" ")

    def table(self, columns: str, rows: int) -> Array:
        if rows < 0:
            raise ValueError(rows)
        start = self._place
        if self._types is None:
            self._place += rows * len(columns)
            return self._values[start : self._place].reshape(rows, len(columns))
        row = np.dtype([("", self._types[column]) for column in columns])
        self._place += rows * row.itemsize
        return structured_to_unstructured(np.frombuffer(self._body, row, rows, start), float)

    def whole(self, columns: str) -> list[int]:
        return [int(value) for value in self.table(columns, 1)[0]]

    def count(self) -> int:
        """The first line of a section in formats 1 and 2, which is text in a binary file too."""
        if self._types is None:
            return self.whole("i")[0]
        self._place = self._body.index(b"\n") + 1
        return int(self._body[: self._place])

    def remaining_integers(self) -> Array:
        if self._types is None:
            return self._values[self._place :].astype(np.int64)
        count = (len(self._body) - self._place) // 4
        return np.frombuffer(self._body, self._types["i"], count, self._place).astype(np.int64)
