"""Lagrange functions to evaluate at any points, or to invert.

Firedrake's PointEvaluator compiles four kernels, and generates one again in every process.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import Array, cross
from mongeampere.mesh.grid import node_positions
from mongeampere.mesh.transfer.locate import Locator

_NEWTON_STEPS, _SETTLED = 5, 1e-8
_FURTHEST = 0.5  # a cell's polynomials are continued so far beyond it, in its own coordinates
_AT_ONCE = 2**16
_FLAT_CELL = -1e300  # the depth in one of no area, which is still an answer


Rows = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Cellwise:
    """The positions of this rank's cells' nodes and the values there; shapes (cells, nodes, …).

    All ranks call it together, each with any points of its own.
    """

    space: Any
    positions: Array
    values: Array
    is_convex: bool  # the union of this rank's cells
    extrapolates: bool = True  # or else it gives nan far from all cells

    @classmethod
    def of(cls, *functions: fd.Function, cells: Array | None = None) -> Cellwise:
        """Of one degree on one mesh. Their components become the columns of the values."""
        space = functions[0].function_space()
        positions = node_positions(space.mesh(), space.ufl_element().degree())

        def by_cell(function: fd.Function) -> Array:
            return np.atleast_3d(
                numbering.by_cell(function, slice(None) if cells is None else cells)
            )

        values = np.concatenate([*map(by_cell, functions)], axis=2)
        return cls(space, by_cell(positions), values, cells is None and space.comm.size == 1)

    @property
    def inverse(self) -> Cellwise:
        """Of the map in the first two columns. Further columns stay with their nodes."""
        values = np.concatenate([self.positions, self.values[..., 2:]], axis=2)
        return replace(self, positions=self.values[..., :2], values=values, is_convex=False)

    def __call__(self, points: Array) -> Array:
        def combined(basis: Array, values: Array) -> Array:
            return np.einsum("nb,nbx->nx", basis, values)

        return self._rows(points, combined)

    def basis_at(self, points: Array) -> tuple[Array, Array]:
        """For each point's cell: its basis functions there, and the first column at its nodes."""
        rows = self._rows(points, lambda basis, values: np.hstack([basis, values[..., 0]]))
        basis, values = np.hsplit(rows, 2)
        return basis, values

    def _rows(self, points: Array, rows: Rows) -> Array:
        """The ranks near a point are asked for it first, and if none has it, all are."""
        comm = self.space.comm
        if comm.size == 1 and self.extrapolates:
            return self._reply(points, rows, only_near=False)[1]
        near = [
            np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
            for low, high in self._boxes
        ]
        found = self._deepest(points, near, rows, only_near=True)
        if self.extrapolates:
            left = np.flatnonzero(np.isnan(found[:, 0]))
            found[left] = self._deepest(points, [left] * comm.size, rows, only_near=False)[left]
        return found

    def _deepest(self, points: Array, asked: list[Array], rows: Rows, only_near: bool) -> Array:
        """The rows from the rank that has each point deepest inside a cell."""
        comm = self.space.comm
        questions = comm.alltoall([points[numbers] for numbers in asked])
        replies = comm.alltoall([self._reply(each, rows, only_near) for each in questions])
        best = np.full(len(points), -np.inf)
        result = np.full((len(points), replies[0][1].shape[1]), np.nan)
        for numbers, (depths, found) in zip(asked, replies, strict=True):
            is_deeper = depths > best[numbers]
            best[numbers[is_deeper]], result[numbers[is_deeper]] = (
                depths[is_deeper],
                found[is_deeper],
            )
        return result

    def _reply(self, points: Array, rows: Rows, only_near: bool) -> tuple[Array, Array]:
        """How deep each point lies in a cell of this rank's, and its row."""
        depths, cells = np.full(len(points), -np.inf), np.empty(0, dtype=int)
        tried = np.full(len(points), bool(len(self.positions)))
        if only_near and tried.any():
            tried = self._locator.is_near(points)
        if tried.any():
            cells = self._locator.cells_at(points[tried])
            depths[tried] = self._locator.depths(cells, points[tried]).clip(_FLAT_CELL)
        found = rows(basis_in(self.space, self.positions, cells, points[tried]), self.values[cells])
        result = np.empty((len(points), found.shape[1]))
        result[tried] = found
        return depths, result

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        """Around each rank's cells, with a margin of one cell."""
        low, high = self.positions.min(axis=1), self.positions.max(axis=1)
        margin = (high - low).max(initial=0)
        box = low.min(axis=0, initial=np.inf) - margin, high.max(axis=0, initial=-np.inf) + margin
        return self.space.comm.allgather(box)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.positions[:, elements.local_nodes(self.space, 0)], self.is_convex)


def basis_in(space: Any, positions: Array, cells: Array, points: Array) -> Array:
    """The space's basis at each point, in its cell. `positions` are those of each cell's nodes."""
    runs = np.array_split(np.arange(len(points)), len(points) // _AT_ONCE + 1)
    return np.concatenate(
        [_basis(space, positions[cells[run]] - points[run, None]) for run in runs]
    )


def _basis(space: Any, nodes: Array) -> Array:
    """At the origin. Newton's method finds it in the reference cell; at degree 1 in one step."""
    if not len(nodes):
        return np.empty((0, nodes.shape[1]))
    reference = np.full((len(nodes), 2), 1 / 3)
    for _ in range(1 if nodes.shape[1] == 3 else _NEWTON_STEPS):
        miss, first, second = (
            np.einsum("nb,nbx->nx", elements.tabulate(space, reference, order), nodes)
            for order in ((0, 0), (1, 0), (0, 1))
        )
        area = cross(first, second)[:, None]
        step = np.column_stack([cross(miss, second), cross(first, miss)])
        step = np.divide(step, area, out=np.zeros_like(step), where=area != 0)
        reference = _near_the_cell(reference - step)
        if np.abs(step).max() < _SETTLED:
            break
    return elements.tabulate(space, reference)


def _near_the_cell(reference: Array) -> Array:
    offsets = reference - 1 / 3
    depth = np.maximum(-offsets.min(axis=1), offsets.sum(axis=1))
    return 1 / 3 + offsets / np.maximum(depth / (1 / 3 + _FURTHEST), 1)[:, None]
