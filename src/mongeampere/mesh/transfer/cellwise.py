"""Lagrange functions to evaluate at any points, or to invert.

Firedrake's PointEvaluator compiles four kernels, and generates one again in every process.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base.arrays import CANCELLATION, POINTS_AT_ONCE, Array, cross, length
from mongeampere.geometry.locate import Locator
from mongeampere.mesh.nodes import node_positions

_NEWTON_STEPS, _SETTLED = 12, 1e-8
_FURTHEST = 0.5  # a cell's polynomials are continued so far beyond it, in its own coordinates
_MOST_HOPS = 20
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
    inverts: Cellwise | None = None
    has_gaps: bool = False  # between its cells, in which any cell nearby will do

    @classmethod
    def of(cls, function: fd.Function, cells: Array | None = None) -> Cellwise:
        """Take a function on these of the rank's cells, or on all. Each component is a column."""
        space, chosen = function.function_space(), slice(None) if cells is None else cells
        positions = node_positions(space.mesh(), space.ufl_element().degree())
        positions, values = (numbering.by_cell(each, chosen) for each in (positions, function))
        return cls(space, positions, np.atleast_3d(values), cells is None and space.comm.size == 1)

    @property
    def inverse(self) -> Cellwise:
        """Return the inverse of a map of the plane."""
        return Cellwise(self.space, self.values, self.positions, False, self.extrapolates, self)

    def __call__(self, points: Array) -> Array:
        def interpolated(basis: Array, values: Array) -> Array:
            return np.einsum("nb,nbx->nx", basis, values)

        return self.combined(points, interpolated)

    def basis_at(self, points: Array) -> tuple[Array, Array]:
        """Return the basis functions of each point's cell there, and its nodes' first column."""
        rows = self.combined(points, lambda basis, values: np.hstack([basis, values[..., 0]]))
        basis, values = np.hsplit(rows, 2)
        return basis, values

    def combined(self, points: Array, rows: Rows) -> Array:
        """Return what `rows` makes of each point's basis functions and of its cell's values.

        The ranks near a point are asked for it first, and if none has it, all are.
        """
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
        """Take the rows from the rank that has each point deepest inside a cell."""
        comm = self.space.comm
        questions = comm.alltoall([points[numbers] for numbers in asked])
        replies = comm.alltoall([self._reply(each, rows, only_near) for each in questions])
        best = np.full(len(points), -np.inf)
        result = np.full((len(points), replies[0][1].shape[1]), np.nan)
        for numbers, (depths, found) in zip(asked, replies, strict=True):
            is_deeper = depths > best[numbers]
            best[numbers[is_deeper]] = depths[is_deeper]
            result[numbers[is_deeper]] = found[is_deeper]
        return result

    def _reply(self, points: Array, rows: Rows, only_near: bool) -> tuple[Array, Array]:
        """Return how deep each point lies in a cell of this rank's, and its row."""
        depths, cells = np.full(len(points), -np.inf), np.empty(0, dtype=int)
        tried = np.full(len(points), bool(len(self.positions)))
        if only_near and tried.any():
            tried = self._locator.is_near(points)
        if tried.any():
            cells = self._locator.cells_at(points[tried])
            depths[tried] = self._locator.depths(cells, points[tried]).clip(_FLAT_CELL)
        basis = basis_in(self.space, self.positions, cells, points[tried])
        if self.inverts and self.positions.shape[1] > 3 and tried.any():
            depths[tried] = self._hop(points[tried], cells, basis)
        found = rows(basis, self.values[cells])
        result = np.empty((len(points), found.shape[1]))
        result[tried] = found
        return depths, result

    def _hop(self, points: Array, cells: Array, basis: Array) -> Array:
        """Correct the `cells` and their `basis` for an inverse, and return the new depths.

        A thin cell's image may bend by several times its width, far from the triangle of its
        vertices. So each answer is looked up in the mesh itself, until it stays in its cell.
        """
        assert self.inverts
        mesh, left, depths = self.inverts._locator, np.arange(len(points)), np.empty(len(points))
        for _ in range(_MOST_HOPS):
            answers = np.einsum("nb,nbx->nx", basis[left], self.values[cells[left]])
            depths[left] = mesh.depths(cells[left], answers)
            is_outside = depths[left] < -CANCELLATION
            left, found = left[is_outside], mesh.cells_at(answers[is_outside])
            left, found = left[found != cells[left]], found[found != cells[left]]
            if not len(left):
                break
            cells[left] = found
            basis[left] = basis_in(self.space, self.positions, found, points[left])
        return depths

    @cached_property
    def _boxes(self) -> list[tuple[Array, Array]]:
        """Return a box around each rank's cells, with a margin of one cell."""
        low, high = self.positions.min(axis=1), self.positions.max(axis=1)
        margin = (high - low).max(initial=0)
        box = low.min(axis=0, initial=np.inf) - margin, high.max(axis=0, initial=-np.inf) + margin
        return self.space.comm.allgather(box)

    @cached_property
    def _locator(self) -> Locator:
        corners = self.positions[:, elements.local_nodes(self.space, 0)]
        return Locator(corners, self.is_convex, self.has_gaps)


def basis_in(space: Any, positions: Array, cells: Array, points: Array) -> Array:
    """Evaluate the basis at each point, in its cell. `positions` are those of the cells' nodes."""
    runs = np.array_split(np.arange(len(points)), len(points) // POINTS_AT_ONCE + 1)
    return np.concatenate(
        [_basis(space, positions[cells[run]] - points[run, None]) for run in runs]
    )


def _basis(space: Any, nodes: Array) -> Array:
    """Evaluate the basis at the origin, which Newton's method finds in the reference cell."""
    if not len(nodes):
        return np.empty((0, nodes.shape[1]))
    reference, step = np.full((len(nodes), 2), 1 / 3), np.zeros((len(nodes), 2))
    least, left = np.full(len(nodes), np.inf), np.arange(len(nodes))
    for _ in range(1 if nodes.shape[1] == 3 else _NEWTON_STEPS):
        trial = _near_the_cell(reference[left] - step[left])
        miss, first, second = (
            np.einsum("nb,nbx->nx", elements.tabulate(space, trial, order), nodes[left])
            for order in ((0, 0), (1, 0), (0, 1))
        )
        area = cross(first, second)[:, None]
        newton = np.column_stack([cross(miss, second), cross(first, miss)])
        newton = np.divide(newton, area, out=np.zeros_like(newton), where=area != 0)
        # A cell's image may fold at a kink. A step that misses by more than the last is halved.
        is_nearer = length(miss) < least[left]
        step[left] /= 2
        taken = left[is_nearer]
        reference[taken], step[taken] = trial[is_nearer], newton[is_nearer]
        least[taken] = length(miss[is_nearer])
        if not len(left := left[length(step[left]) > _SETTLED]):
            break
    if nodes.shape[1] > 3:  # in an affine cell the one step is exact
        step[left] = 0
    return elements.tabulate(space, _near_the_cell(reference - step))


def _near_the_cell(reference: Array) -> Array:
    offsets = reference - 1 / 3
    depth = np.maximum(-offsets.min(axis=1), offsets.sum(axis=1))
    return 1 / 3 + offsets / np.maximum(depth / (1 / 3 + _FURTHEST), 1)[:, None]
