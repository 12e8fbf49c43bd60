"""Gmsh's format in its versions 1, 2, 4.0 and 4.1.

meshio fails on many ordinary files of it, PETSc is not at hand where the study is planned, and Gmsh
has no wheel for every machine.
"""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.geometry.files.contents import SOLID, Cells, MeshFile
from mongeampere.geometry.files.numbers import Numbers

SUFFIXES = (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41")
_HEADER = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \r]*\n?")
_UNKNOWN = 3  # in the place of the dimension of a node's entity


class _Kind(NamedTuple):
    corners: int
    order: int
    nodes: int


def _kinds(corners: int, numbers: tuple[int, ...], inner_nodes: bool) -> dict[int, _Kind]:
    """Return Gmsh's numbers of the element types, by order from 1."""
    kinds = {}
    for order, number in enumerate(numbers, 1):
        inner = (order - 1) ** 2 if corners == 4 else (order - 1) * (order - 2) // 2
        nodes = order + 1 if corners == 2 else corners * order + inner_nodes * inner
        kinds[number] = _Kind(corners, order, nodes)
    return kinds


_KINDS = {
    15: _Kind(1, 0, 1),
    **_kinds(2, (1, 8, 26, 27, 28, 62, 63, 64, 65, 66), False),
    **_kinds(3, (2, 9, 21, 23, 25, 42, 43, 44, 45, 46), True),
    **_kinds(3, (2, 9, 20, 22, 24, 52, 53, 54, 55, 56), False),
    **_kinds(4, (3, 10, 36, 37, 38, 47, 48, 49, 50, 51), True),
    **_kinds(4, (3, 16, 39, 40, 41, 57, 58, 59, 60, 61), False),
}
_SOLIDS = (
    *range(4, 8),
    *range(11, 15),
    *range(17, 20),
    *range(29, 34),
    *range(71, 84),
    *range(90, 133),
)


class _Elements(NamedTuple):
    kind: _Kind
    entities: Array
    nodes: Array  # their tags


def _as_ascii(content: bytes) -> bytes:
    """Undo what an editor may have done: a byte-order mark, or UTF-16."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode(json.detect_encoding(content), "replace").encode()
    return content.removeprefix(b"\xef\xbb\xbf")


def is_msh(content: bytes) -> bool:
    start = _as_ascii(content[:4096]).lstrip()
    return start.startswith((b"$MeshFormat", b"$NOD", b"$Comments"))


def read(content: bytes) -> MeshFile:
    file = _File(_as_ascii(content))
    try:
        nodes, elements = np.vstack([*file.nodes()]), [*file.elements()]
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise InputError(
            f"its section {file.section} is damaged: the numbers are not those that format "
            f"{file.version:g} calls for; save the mesh again"
        ) from None
    tags, dimensions = nodes[:, 0].astype(np.int64), nodes[:, 4]
    contents = MeshFile(nodes[:, 1:4])
    contents.joints.append(np.flatnonzero(dimensions == 0))
    contents.on_curves.append(np.flatnonzero(dimensions <= 1))
    by_tag = np.argsort(tags)
    for kind, entities, named in elements:
        rows = by_tag[np.searchsorted(tags[by_tag], named).clip(max=len(tags) - 1)]
        if (tags[rows] != named).any():
            raise InputError("an element has a node that the file does not list; save it again")
        if kind.corners == 1:
            contents.joints.append(rows.ravel())
        elif kind.corners == 2:
            contents.lines.append(np.column_stack([rows[:, :2], entities]))
        else:
            contents.cells.append(Cells(kind.corners, kind.order, rows))
    return contents


def _kind(number: int) -> _Kind:
    if number in _SOLIDS:
        raise InputError(SOLID)
    if number not in _KINDS:
        raise InputError(
            f"it has elements of Gmsh's type {number}; use triangles or quadrilaterals"
        )
    return _KINDS[number]


def _run(values: Array, width: int, columns: list[int], most: int) -> Array:
    """Return the leading rows of this width that agree in these columns."""
    rows = 1
    while True:
        rows = min(8 * rows, most, len(values) // width)
        table = values[: rows * width].reshape(rows, width)
        differs = (table[:, columns] != table[0, columns]).any(axis=1)
        if differs.any():
            return table[: differs.argmax()]
        if rows in (most, len(values) // width):
            return table


class _File:
    def __init__(self, content: bytes) -> None:
        self._content, self.section = content, "$MeshFormat"
        self.version, self._types = 1.0, None
        if header := _HEADER.search(content):
            self.version = float(header[1])
            if header[2] == b"1":
                order = "<" if content[header.end() : header.end() + 1] == b"\1" else ">"
                sizes = {"i": "i4", "s": "u" + header[3].decode(), "d": "f8"}
                self._types = {name: order + size for name, size in sizes.items()}
        if int(self.version) not in (1, 2, 4) or self.version > 4.1:
            raise InputError(f"it is of Gmsh's format {self.version:g}; save it in 2.2 or 4.1")

    def _sections(self, *names: str) -> Iterator[Numbers]:
        opening = re.compile(rf"\$({'|'.join(names)})[ \t]*(?:\r\n|\n|\r)".encode())
        end = 0
        while found := opening.search(self._content, end):
            self.section = "$" + found[1].decode()
            closing = (b"$END" if self.version == 1 else b"$End") + found[1]
            if (end := self._content.find(closing, found.end())) < 0:
                break
            yield Numbers(self._content[found.end() : end], self._types)
        if end <= 0:
            place = f"it ends inside {self.section}" if end else f"it has no ${names[0]}"
            raise InputError(f"not a complete Gmsh mesh: {place}; mesh, and save it again")

    def nodes(self) -> Iterator[Array]:
        """Read rows of the tag, x, y, z and the dimension of the node's entity."""
        for numbers in self._sections("Nodes", "ParametricNodes", "NOD"):
            if self.version >= 4:
                yield from self._node_blocks(numbers)
            elif self.section == "$ParametricNodes":
                for _ in range(numbers.count()):
                    row = numbers.table("idddii", 1)
                    numbers.table("d", int(row[0, 4]) % 3)  # u on a curve, and u, v on a surface
                    yield row[:, :5]
            else:
                yield np.insert(numbers.table("iddd", numbers.count()), 4, _UNKNOWN, axis=1)

    def _blocks(self, numbers: Numbers) -> Iterator[list[int]]:
        """Read the heads of format 4: the entity's dimension and tag, a type, and a count."""
        for _ in range(numbers.whole("ss" if self.version == 4 else "ssss")[0]):
            first, second, *rest = numbers.whole("iiis")
            yield [second, first, *rest] if self.version == 4 else [first, second, *rest]

    def _node_blocks(self, numbers: Numbers) -> Iterator[Array]:
        for dimension, _, is_parametric, count in self._blocks(numbers):
            place = "ddd" + "d" * (dimension % 3 if is_parametric else 0)
            if self.version == 4:
                rows = numbers.table("i" + place, count)
            else:
                rows = np.hstack([numbers.table("s", count), numbers.table(place, count)])
            yield np.insert(rows[:, :4], 4, dimension, axis=1)

    def elements(self) -> Iterator[_Elements]:
        for numbers in self._sections("Elements", "ELM"):
            yield from (self._element_blocks if self.version >= 4 else self._element_list)(numbers)

    def _element_blocks(self, numbers: Numbers) -> Iterator[_Elements]:
        for _, entity, number, count in self._blocks(numbers):
            kind = _kind(number)
            rows = numbers.table(("i" if self.version == 4 else "s") * (1 + kind.nodes), count)
            yield _Elements(kind, np.full(count, entity), rows[:, 1:].astype(np.int64))

    def _element_list(self, numbers: Numbers) -> Iterator[_Elements]:
        """Read formats 1 and 2. The second of an element's tags is its entity."""
        left, values = numbers.count(), numbers.remaining_integers()
        while left > 0:
            if self._types:  # groups of elements, each under a head of type, count and tags
                kind, count, tags = _kind(values[0]), values[1], values[2]
                width = 1 + tags + kind.nodes
                groups = _run(values, 3 + count * width, [0, 1, 2], max(left // max(count, 1), 1))
                rows = groups[:, 3:].reshape(-1, width)[:, 1:]
            elif self.version == 1:
                kind, tags = _kind(values[1]), 2
                groups = _run(values, 5 + kind.nodes, [1], left)
                rows = groups[:, 2:]
            else:
                kind, tags = _kind(values[1]), values[2]
                groups = _run(values, 3 + tags + kind.nodes, [1, 2], left)
                rows = groups[:, 3:]
            if tags < 0 or not len(rows):
                raise ValueError(tags)
            entities = rows[:, 1] if tags > 1 else np.zeros(len(rows), dtype=int)
            yield _Elements(kind, entities, rows[:, -kind.nodes :])
            left, values = left - len(rows), values[groups.size :]
