"""Lagrange functions whole on every rank, to evaluate anywhere or to invert."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.backend import elements, numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import Array, cross
from mongeampere.mesh.grid import node_positions
from mongeampere.mesh.transfer.locate import Locator

_NEWTON_STEPS, _SETTLED = 5, 1e-8
_FURTHEST = 0.5  # a cell's polynomials are continued so far beyond it, in its own coordinates
_AT_ONCE = 2**16


@dataclass(frozen=True)
class Cellwise:
    """The positions of each cell's nodes and the values there; shapes (cells, nodes, …)."""

    space: Any
    positions: Array
    values: Array
    is_convex: bool = True  # the union of the cells

    @classmethod
    def of(cls, *functions: fd.Function, cells: Array | None = None) -> Cellwise:
        """Of one degree on one mesh. Their components become the columns of the values."""
        space = functions[0].function_space()
        positions = node_positions(space.mesh(), space.ufl_element().degree())

        def by_cell(function: fd.Function) -> Array:
            nodal = numbering.by_cell(function, slice(None) if cells is None else cells)
            return parallel.gather(function.comm, np.atleast_3d(nodal))

        values = np.concatenate([*map(by_cell, functions)], axis=2)
        return cls(space, by_cell(positions), values, cells is None)

    @property
    def inverse(self) -> Cellwise:
        """Of the map in the first two columns. Further columns stay with their nodes."""
        values = np.concatenate([self.positions, self.values[..., 2:]], axis=2)
        return replace(self, positions=self.values[..., :2], values=values, is_convex=False)

    def __call__(self, points: Array) -> Array:
        cells, weights = self.basis_at(points)
        return np.einsum("nb,nbx->nx", weights, self.values[cells])

    def basis_at(self, points: Array) -> tuple[Array, Array]:
        """Each point's cell, and the values of that cell's basis functions there."""
        cells = self._locator.cells_at(points)
        return cells, basis_in(self.space, self.positions, cells, points)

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
